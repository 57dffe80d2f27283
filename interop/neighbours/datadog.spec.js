import { buffer } from 'node:stream/consumers';
import { expect } from 'chai';
import { Code, handlers, KINDS, pathOf, recorder, serve, serveHttp } from '../../spec/support/harness.js';
import { PARENT_ID, TRACE_ID, traceparent } from '../../spec/support/telemetry.js';
import { requireNeighbour, startApp, useNeighbours } from './start-app.js';

const decimal = (hex) => BigInt(`0x${hex.slice(-16)}`).toString();

describe('the recipe for dd-trace', () => {
  useNeighbours();

  /** Starts the app with a mock agent. Each call is put in a trace of its own, by which its spans are found. */
  async function start(tracerFile, env) {
    const { decode } = await requireNeighbour('@msgpack/msgpack');
    const [spans, downstreamHeaders] = [recorder(), recorder()];
    const agent = await serveHttp(async (req, res) => {
      const body = await buffer(req);
      if (req.url === '/v0.4/traces') decode(body, { useBigInt64: true }).flat().forEach(spans.add);
      res.end('{}');
    });
    const { address } = await serve(
      handlers(({ call, reply }) => (downstreamHeaders.add(call.metadata), reply())),
      [],
    );
    const app = await startApp(
      ['--import', 'dd-trace/register.js', '--import', tracerFile, 'datadog/main.js'],
      {
        env: { ...env, DD_TRACE_AGENT_URL: agent, DD_TRACE_FLUSH_INTERVAL: '0', DOWNSTREAM: address },
        reaches: [agent, address],
      },
    );
    let traces = 0;
    async function spanOf(kind, text) {
      const traceId = String(++traces).padStart(32, '0');
      await app.call(kind, traceId, text, { headers: { traceparent: `00-${traceId}-${PARENT_ID}-01` } });
      return app.find(
        spans,
        (span) => String(span.trace_id) === decimal(traceId) && String(span.parent_id) === decimal(PARENT_ID),
      );
    }
    return { ...app, spans, spanOf, downstreamHeaders };
  }

  function expectOneDdEach(app, id, traceId) {
    const lines = app.raw.filter((text) => JSON.parse(text).requestId === id);
    expect(lines).to.have.length.above(1);
    for (const text of lines) {
      expect(text.match(/"dd":/g), text).to.have.length(1);
      expect(JSON.parse(text).dd.trace_id).to.be.oneOf([traceId, decimal(traceId)]);
    }
  }

  it("makes one span for each call, in the caller's trace with dd-trace's own, and writes `dd` once", async () => {
    const app = await start('./datadog/tracer.js');
    await app.call('unary', 'one', 'relay', { headers: { traceparent: traceparent() } });
    const server = await app.find(app.spans, ({ meta }) => meta['span.kind'] === 'server');
    await app.spanOf('unary', 'ok');
    const inTrace = app.spans.filter(
      (span) => String(span.trace_id) === decimal(TRACE_ID) && span.name !== 'tcp.connect',
    );
    const children = inTrace.filter((span) => span.parent_id === server.span_id);
    expect(inTrace.map(({ resource }) => resource)).to.have.members([
      'echo.Echo/Unary',
      'echo.Echo/Unary',
      'own.work',
    ]);
    expect(children).to.have.length(2);
    expect(String(server.parent_id)).to.equal(decimal(PARENT_ID));
    expect(server.meta).to.include({ 'request.id': 'one' });
    expect(app.downstreamHeaders[0].get('traceparent').join()).to.match(
      new RegExp(`^00-${TRACE_ID}-\\w+-01$`),
    );
    expect((await app.line('one', 'answering')).dd.span_id).to.equal(String(server.span_id));
    expectOneDdEach(app, 'one', TRACE_ID);

    for (const kind of KINDS) {
      const [missing, bug] = [await app.spanOf(kind, 'missing'), await app.spanOf(kind, 'bug')];
      expect([missing.error, missing.meta['rpc.status_code']], kind).to.eql([0, 'NOT_FOUND']);
      expect([bug.error, bug.meta['rpc.status_code']], kind).to.eql([1, 'INTERNAL']);
      expect(bug.meta['error.message'], kind).to.match(/^a bug in/);
    }
  });

  it("gives the gRPC plugin's spans the status and error of a wrapped handler, if the plugin is kept", async () => {
    const app = await start('dd-trace/init.js', { TRACING: 'false' });
    // The plugin records every client stream as CANCELLED, on plain grpc-js too.
    for (const kind of ['unary', 'serverStream', 'bidi']) {
      for (const [text, code, message] of [
        ['ok', Code.OK],
        ['missing', Code.NOT_FOUND, 'no such note'],
        ['bug', Code.INTERNAL, 'Internal error'],
      ]) {
        const { resource, error, metrics, meta } = await app.spanOf(kind, text);
        expect([resource, metrics['grpc.status.code'], error, meta['error.message']]).to.eql([
          pathOf(kind),
          code,
          message ? 1 : 0,
          message,
        ]);
      }
    }
    expect((await app.spanOf('clientStream', 'bug')).metrics['grpc.status.code']).to.equal(Code.CANCELLED);
    await app.call('unary', 'one', 'ok', { headers: { traceparent: traceparent() } });
    await app.line('one', 'call finished');
    expectOneDdEach(app, 'one', TRACE_ID);
  });
});
