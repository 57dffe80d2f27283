import { json } from 'node:stream/consumers';
import { parseEnv } from 'node:util';
import { expect } from 'chai';
import { Code, handlers, KINDS, recorder, serve, serveHttp } from '../../spec/support/harness.js';
import { exportTo, TRACE_ID, traceparent } from '../../spec/support/telemetry.js';
import { readRecipe, startApp, useNeighbours } from './start-app.js';

const [SERVER, CLIENT] = [2, 3];
const RECIPE = parseEnv(readRecipe('bundle/otel.env'));
const traced = { headers: { traceparent: traceparent() } };
const requestIdOf = (span) => span.attributes.find(({ key }) => key === 'request.id')?.value.stringValue;

describe("the recipes for OpenTelemetry's standard bundle", () => {
  useNeighbours();

  async function start(env, { preload = [], answer = ({ reply }) => reply() } = {}) {
    const [spans, records] = [recorder(), recorder()];
    const collector = await serveHttp(async (req, res) => {
      const { resourceSpans = [], resourceLogs = [] } = await json(req);
      for (const scope of resourceSpans.flatMap((all) => all.scopeSpans)) scope.spans.forEach(spans.add);
      for (const scope of resourceLogs.flatMap((all) => all.scopeLogs)) scope.logRecords.forEach(records.add);
      res.end('{}');
    });
    const { address } = await serve(handlers(answer), []);
    const quick = { OTEL_BSP_SCHEDULE_DELAY: '1', OTEL_BLRP_SCHEDULE_DELAY: '1' };
    const app = await startApp([...preload, 'bundle/main.js'], {
      env: { ...env, ...exportTo(collector, 'http/json'), ...quick, DOWNSTREAM: address },
      reaches: [collector, address],
    });

    /** The gRPC spans that have ended so far. They are exported in order, so it waits for one more. */
    async function spansSoFar() {
      const traceId = 'f'.repeat(32);
      await app.call('unary', 'last', 'ok', {
        headers: { traceparent: traceparent().replace(TRACE_ID, traceId) },
      });
      await app.find(spans, (span) => span.traceId === traceId);
      return spans.filter((span) => span.name.includes('echo.Echo') && span.traceId !== traceId);
    }
    const payloadLine = (id) => app.find(app.lines, (line) => line.requestId === id && line.payload);
    return { ...app, spans, records, spansSoFar, payloadLine };
  }

  it('make one span for each call, cancelled or not, with its ID, and keep debug lines held', async () => {
    const app = await start(RECIPE);
    await app.call('unary', 'relayed', 'relay', traced);
    for (const kind of KINDS) await (await app.hang(kind, kind))();
    await app.call('unary', 'failed', 'bug', traced);
    expect((await app.spansSoFar()).map((span) => [requestIdOf(span), span.kind])).to.have.deep.members([
      ['relayed', CLIENT],
      ...['relayed', ...KINDS, 'failed'].map((id) => [id, SERVER]),
    ]);
    expect(await app.payloadLine('failed')).to.include({ trace_id: TRACE_ID });
    expect(app.raw.join()).not.to.include('a held line');
    expect(app.records).to.eql([]);
    expect(app.stderr()).not.to.include('GRPC_CONTEXT');
  });

  it("are needed: as it comes, the bundle doubles each span, and exports a healthy request's held lines", async () => {
    const app = await start({ NODE_OPTIONS: RECIPE.NODE_OPTIONS });
    await app.call('unary', 'relayed', 'relay', traced);
    expect((await app.spansSoFar()).map(({ kind }) => kind)).to.have.members([
      SERVER,
      SERVER,
      CLIENT,
      CLIENT,
    ]);
    await app.find(app.records, ({ body }) => body.stringValue === 'a held line');
    expect(app.stderr()).to.include('GRPC_CONTEXT_HOLD_LOGS_BYPASSED');
  });

  it("lose a cancelled call's span, request.id and the trace of payload lines with `tracing: false`", async () => {
    const app = await start({ ...RECIPE, OTEL_NODE_DISABLED_INSTRUMENTATIONS: 'pino', TRACING: 'false' });
    await (
      await app.hang('unary', 'cancelled')
    )();
    await app.call('unary', 'failed', 'bug', traced);
    const spans = await app.spansSoFar();
    expect(spans.map((span) => [span.traceId, requestIdOf(span)])).to.eql([[TRACE_ID, undefined]]);
    expect(await app.line('failed', 'call finished')).to.include({ span_id: spans[0].spanId });
    expect(await app.payloadLine('failed')).not.to.have.property('trace_id');
  });

  it('export the spans of a call that ends after SIGTERM, when startTelemetry starts the bundle', async () => {
    const waiting = recorder();
    const app = await start(
      { DRAINS: 'true' },
      { preload: ['--import', './bundle/telemetry.js'], answer: waiting.add },
    );
    const result = app.call('unary', 'late', 'relay');
    const [{ reply }] = await waiting.reach(1);
    app.child.kill('SIGTERM');
    await app.line(undefined, 'draining');
    reply();
    expect(await result).to.include({ code: Code.OK });
    expect(await app.exited).to.equal(0);
    expect(app.spans.filter(({ name }) => name.includes('echo.Echo')).map(requestIdOf)).to.eql([
      'late',
      'late',
    ]);
    expect(app.records).to.eql([]);
    expect(app.stderr()).not.to.include('GRPC_CONTEXT');
  });
});
