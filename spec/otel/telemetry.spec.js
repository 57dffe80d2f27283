import net from 'node:net';
import { expect } from 'chai';
import { startTelemetry } from 'grpc-request-context/otel';
import { afterTest, closedUrl, listen } from '../support/harness.js';
import { runProgram } from '../support/program.js';
import { exportTo, receivers } from '../support/telemetry.js';

async function runExporting(url, protocol, timeoutMs) {
  const [line] = await runProgram('spec/otel/exporting-program.js', {
    args: [timeoutMs],
    env: exportTo(url, protocol),
  });
  return JSON.parse(line);
}

const silentUrl = () =>
  listen(net.createServer((socket) => afterTest(() => socket.destroy()) ?? socket.on('error', () => {})));

describe('startTelemetry', () => {
  for (const [protocol, startReceiver] of Object.entries(receivers)) {
    it(`exports spans and metrics over ${protocol}`, async () => {
      const { url, received } = await startReceiver();
      const { traceId, ...outcome } = await runExporting(url, protocol, 10_000);
      expect(outcome).to.eql({ codes: [0, 0, 0, 0], flushed: [true, true], signalListeners: 0 });
      for (const part of ['exporting', 'echo.Echo/Bidi', Buffer.from(traceId, 'hex')])
        expect(received('traces').includes(part)).to.equal(true);
      for (const side of ['server', 'client'])
        expect(received('metrics').includes(`rpc.${side}.call.duration`)).to.equal(true);
    });

    for (const [fault, getUrl] of Object.entries({ refuses: closedUrl, 'never answers': silentUrl })) {
      it(`harms no call and keeps to its timeout when the ${protocol} collector ${fault}`, async () => {
        expect(await runExporting(await getUrl(), protocol, 200)).to.deep.include({
          codes: [0, 0, 0, 0],
          flushed: [false, false],
        });
      });
    }
  }

  it('names a bad timeout', () => {
    expect(() => startTelemetry({ shutdownTimeoutMs: -1 })).to.throw(TypeError, /"shutdownTimeoutMs"/);
  });
});

describe('beside @opentelemetry/instrumentation-grpc', () => {
  it('tracing: false gives one span a side, one traceparent, and lines with its IDs', async () => {
    const calls = (await runProgram('spec/otel/instrumented-program.cjs')).map((line) => JSON.parse(line));
    expect(calls).to.have.length(8);
    for (const { traceparents, lines, spans } of calls) {
      const [client, server] = spans;
      expect([spans.length, traceparents.map((header) => header.slice(0, -3))]).to.eql([
        2,
        [`00-${client.traceId}-${client.spanId}`],
      ]);
      for (const line of lines) {
        expect(line).to.include({
          trace_id: client.traceId,
          span_id: (line.grpc?.side === 'client' ? client : server).spanId,
        });
      }
    }
  });
});
