import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { expect } from 'chai';
import {
  addLogFields,
  logBindings,
  onRequestEnd,
  outgoingHeaders,
  runDetached,
  runWithContext,
} from 'grpc-request-context';
import { Writable } from 'node:stream';
import winston from 'winston';
import { captureLogs, nextTurn, outcomeOf, raise, UUID, warnings } from '../support/harness.js';
import { PARENT_ID, startSdk, TRACE_ID, traceparent } from '../support/telemetry.js';

const failure = Object.assign(new RangeError('mailbox full'), { request: { password: 'secret' } });
const fail = () => raise(failure);

describe('a job with a logger', () => {
  it('gets one line at info, after its end listeners and with its fields', async () => {
    const { logger, lines } = captureLogs();
    const result = await runWithContext({ requestId: 'r1', name: 'mail', logger }, async () => {
      onRequestEnd(() => addLogFields({ sent: 2 }));
      await runDetached(nextTurn);
      return 7;
    });
    expect([result, lines.length]).to.eql([7, 1]);
    expect(lines[0]).to.have.keys('level', 'time', 'requestId', 'sent', 'job', 'msg');
    expect(lines[0]).to.nested.include({
      level: 30,
      requestId: 'r1',
      'job.name': 'mail',
      msg: 'job finished',
    });
    expect(lines[0].job.durationMs).to.be.above(0);
  });

  it('gets one line at error with a safe summary, and its caller gets the error', async () => {
    const { logger, lines, raw } = captureLogs({ mixin: undefined });
    const options = { requestId: 'r1', logger };
    expect(outcomeOf(() => runWithContext(options, fail))).to.equal(failure);
    expect(await runWithContext(options, async () => fail()).catch((error) => error)).to.equal(failure);
    expect(lines).to.have.length(2);
    for (const line of lines) {
      expect(line).to.nested.include({ level: 50, requestId: 'r1', 'err.type': 'RangeError' });
      expect(line.job).to.have.keys('durationMs');
    }
    expect(raw.join()).not.to.include('secret');
  });

  it('has failed even if it rejects with nothing', async () => {
    const { logger, lines } = captureLogs();
    await runWithContext({ logger }, () => Promise.reject()).catch(() => {});
    expect(lines.map(({ level }) => level)).to.eql([50]);
  });

  it('writes to winston too', () => {
    const lines = [];
    const stream = new Writable({ objectMode: true, write: (line, _, done) => (lines.push(line), done()) });
    const logger = winston.createLogger({ transports: [new winston.transports.Stream({ stream })] });
    runWithContext({ requestId: 'r1', logger }, () => {});
    expect(lines[0]).to.include({ level: 'info', message: 'job finished', requestId: 'r1' });
  });

  it('keeps its result and its error when the logger or a span processor throws', async () => {
    const broken = () => JSON.parse('{');
    startSdk({ onEnd: broken });
    const options = { name: 'mail', logger: { debug: broken, info: broken, warn: broken, error: broken } };
    expect(runWithContext(options, () => 7)).to.equal(7);
    expect(outcomeOf(() => runWithContext(options, fail))).to.equal(failure);
    const codes = (await warnings()).map(({ code }) => code);
    expect(codes).to.include.members(['GRPC_CONTEXT_LOGGER_THREW', 'GRPC_CONTEXT_TELEMETRY_THREW']);
  });

  it('names a bad option', () => {
    for (const options of [{ name: '' }, { name: 7 }, { logger: {} }])
      expect(() => runWithContext(options, fail)).to.throw(TypeError, `option "${Object.keys(options)[0]}"`);
  });
});

describe('a job with a name', () => {
  it("gets a span in its message's trace, which is the parent of its work", async () => {
    const { spans } = startSdk();
    const headers = { 'x-request-id': 'r1', traceparent: traceparent() };
    await runWithContext({ name: 'mail', headers }, async () => {
      await nextTurn();
      trace.getTracer('app').startSpan('render').end();
    });
    const [render, job] = spans;
    expect(job).to.deep.include({
      name: 'mail',
      kind: SpanKind.CONSUMER,
      attributes: { 'request.id': 'r1' },
    });
    expect(job.status.code).to.equal(SpanStatusCode.UNSET);
    expect(job.parentSpanContext).to.include({ traceId: TRACE_ID, spanId: PARENT_ID });
    expect(render.parentSpanContext.spanId).to.equal(job.spanContext().spanId);
  });

  it('has its error on the span, and the span on its line', () => {
    const [{ spans }, { logger, lines }] = [startSdk(), captureLogs()];
    outcomeOf(() => runWithContext({ name: 'sweep', logger }, fail));
    const [{ kind, status, attributes, events }] = spans;
    expect([kind, attributes['error.type']]).to.eql([SpanKind.INTERNAL, 'RangeError']);
    expect(status).to.eql({ code: SpanStatusCode.ERROR, message: 'mailbox full' });
    expect(events[0].attributes['exception.stacktrace']).to.include('mailbox full');
    expect(lines[0].span_id).to.equal(spans[0].spanContext().spanId);
  });

  it('is the only kind to get a span', () => {
    const { started } = startSdk();
    runWithContext({ logger: captureLogs().logger }, () => runDetached(() => {}));
    expect(started).to.eql([]);
  });
});

describe("a job's headers", () => {
  const base64 = (value) => Buffer.from(value).toString('base64');
  const shapes = {
    "the SQS SDK's strings": (StringValue) => ({ DataType: 'String', StringValue }),
    "the SQS SDK's bytes": (value) => ({
      DataType: 'Binary',
      BinaryValue: Uint8Array.from(Buffer.from(value)),
    }),
    "a Lambda SQS event's strings": (stringValue) => ({ dataType: 'String', stringValue, binaryValue: null }),
    "a Lambda SQS event's bytes": (value) => ({ dataType: 'Binary', binaryValue: base64(value) }),
    "SNS's strings": (Value) => ({ Type: 'String', Value }),
    "SNS's bytes": (value) => ({ Type: 'Binary', Value: base64(value) }),
  };
  const plain = { 'x-request-id': 'r1', traceparent: traceparent(), 'x-tenant-id': 'acme' };
  const options = { forwardHeaders: ['x-tenant-id'], logHeaders: { 'x-tenant-id': 'tenant' } };

  for (const [title, wrap] of Object.entries(shapes)) {
    it(`may be ${title}`, () => {
      startSdk();
      const headers = Object.fromEntries(Object.entries(plain).map(([name, value]) => [name, wrap(value)]));
      const seen = runWithContext({ ...options, headers }, () => [outgoingHeaders(), logBindings().tenant]);
      expect(seen).to.eql([plain, 'acme']);
    });
  }

  for (const name of ['X-Request-Id', 'traceparent', 'x-tenant-id', 'MessageAttributes']) {
    it(`get one warning that says what to pass, if ${name} has an unknown shape`, async () => {
      const run = () => runWithContext({ ...options, headers: { [name]: { text: 'secret' } } }, logBindings);
      for (const { requestId } of [run(), run()]) expect(requestId).to.match(UUID);
      const [warning, ...more] = await warnings();
      expect([warning.code, more]).to.eql(['GRPC_CONTEXT_JOB_HEADERS', []]);
      expect(warning.message)
        .to.include(`"${name}"`)
        .and.include('strings or bytes')
        .and.not.include('secret');
    });
  }

  it('get no warning for what is absent, or is not read', async () => {
    const headers = { 'x-request-id': undefined, baggage: null, tracestate: [], 'x-death': [{ count: 1 }] };
    runWithContext({ headers }, () => {});
    expect(await warnings()).to.eql([]);
  });
});
