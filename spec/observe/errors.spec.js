import { readFileSync } from 'node:fs';
import { Writable } from 'node:stream';
import { expect } from 'chai';
import {
  addLogFields,
  clientContextInterceptor,
  defineClientInterceptor,
  runWithContext,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import { clientAuthInterceptor } from 'grpc-request-context/auth';
import pino from 'pino';
import winston from 'winston';
import {
  captureLogs,
  Code,
  deferred,
  echoing,
  handlers,
  itForKinds,
  nextTurn,
  raise,
  range,
  recorder,
  start,
  warnings,
} from '../support/harness.js';
import { startSdk } from '../support/telemetry.js';

const startFailing = (error, setup) => start(wrapService(handlers(() => raise(error))), setup);
const refusals = () =>
  new AggregateError(
    range(7).map((n) => Object.assign(new Error(`refused by 127.0.0.${n}`), { secret: 'marker' })),
  );

describe("an access line's err", () => {
  itForKinds("has the first five of an AggregateError's errors, and nothing else of them", async (kind) => {
    const { call, accessLine, raw } = await startFailing(refusals());
    await call(kind);
    const { err } = await accessLine();
    expect([err.name, err.errors.map(({ message }) => message.at(-1)).join('')]).to.eql([
      'AggregateError',
      '01234',
    ]);
    expect(raw.join()).not.to.include('marker');
  });

  it('has them too when the AggregateError is a cause, as with fetch', async () => {
    const { call, accessLine } = await startFailing(new TypeError('fetch failed', { cause: refusals() }));
    await call();
    expect(JSON.stringify((await accessLine()).err)).to.include('refused by 127.0.0.4');
  });

  it('has what a serializer reads', async () => {
    const logs = captureLogs({ serializers: { err: (err) => `${err.name} ${err.constructor.name}` } });
    class Own extends Error {}
    await (await startFailing(new Own(), { logs })).call();
    expect((await logs.accessLine()).err).to.equal('Error Own');
  });

  it('is left out when a serializer throws, and the line is still written', async () => {
    const logs = captureLogs({ serializers: { err: (err) => err.response.status } });
    await (await startFailing(new Error('real'), { logs })).call();
    expect((await logs.accessLine()).grpc.code).to.equal('INTERNAL');
    expect((await warnings()).map(({ detail }) => detail).join()).to.include('Error: real');
  });
});

describe('serializeError', () => {
  const detailed = () => Object.assign(new RangeError('real'), { table: 'orders' });

  itForKinds("hands pino's serializers the real error", async (kind) => {
    const logs = captureLogs({ serializers: { err: pino.stdSerializers.err } });
    await (
      await startFailing(detailed(), { logs, context: { serializeError: (error) => error } })
    ).call(kind);
    expect((await logs.accessLine()).err).to.include({ type: 'RangeError', table: 'orders' });
  });

  itForKinds("makes a client's err", async (kind) => {
    const { logger, accessLine } = captureLogs();
    const failing = defineClientInterceptor(() => ({ onRequestHeaders: () => raise(detailed()) }));
    await (
      await start(echoing(), {
        client: [clientContextInterceptor({ logger, serializeError: ({ table }) => ({ table }) }), failing],
      })
    ).call(kind);
    expect((await accessLine()).err).to.eql({ table: 'orders' });
  });

  it('gives way to the summary when it throws', async () => {
    const { call, accessLine } = await startFailing(detailed(), {
      context: { serializeError: () => raise(new Error('bug')) },
    });
    await call();
    expect((await accessLine()).err)
      .to.include({ message: 'real' })
      .and.not.have.property('table');
    expect(await warnings()).to.have.length(1);
  });
});

describe('the real error', () => {
  const errors = {
    'an unexpected error': [() => new RangeError('disk full'), 'disk full'],
    "a StatusError's cause": [
      () => new StatusError(Code.UNAVAILABLE, 'try later', {}, { cause: new RangeError('disk full') }),
      'disk full',
    ],
    "an AggregateError's errors": [
      () => new AggregateError([new Error('one'), new Error('disk full')]),
      'one; disk full',
    ],
  };
  for (const [title, [make, message]] of Object.entries(errors)) {
    itForKinds(`is on the span, and in the warning where there is no logger: ${title}`, async (kind) => {
      const { spans } = startSdk();
      await (await startFailing(make(), { context: { logger: undefined } })).call(kind);
      const [{ status, events }] = await spans.reach(1);
      expect([status.message, events[0].attributes['exception.message']]).to.eql([message, message]);
      for (const stack of [events[0].attributes['exception.stacktrace'], (await warnings())[0].detail])
        expect(stack).to.include('Error: disk full\n');
    });
  }
});

describe('a log field that pino writes too', () => {
  it('gets one warning', async () => {
    runWithContext({}, () => range(2).forEach(() => addLogFields({ pid: 1, hostname: 'a' })));
    expect((await warnings()).map(({ message }) => /"(\w+)"/.exec(message)[1])).to.eql(['pid', 'hostname']);
  });
});

describe('a winston logger', () => {
  itForKinds('gets the message first, and the same fields', async (kind) => {
    const lines = recorder();
    const stream = new Writable({ write: (text, _, done) => done(lines.add(JSON.parse(text))) });
    const logger = winston.createLogger({ transports: [new winston.transports.Stream({ stream })] });
    const { call } = await startFailing(new RangeError('real'), {
      context: { logger },
      client: [clientContextInterceptor({ logger })],
    });
    await call(kind, { headers: { 'x-request-id': 'a' } });
    await lines.reach(2);
    for (const line of lines)
      expect(line).to.nested.include({
        level: 'error',
        message: 'call finished',
        requestId: 'a',
        'grpc.code': 'INTERNAL',
      });
    expect(lines.find(({ err }) => err).err).to.include({ type: 'RangeError', message: 'real' });
  });
});

describe('a span', () => {
  itForKinds("has the server's address at its start, behind clientAuthInterceptor", async (kind) => {
    const atStart = [];
    startSdk({ onStart: ({ attributes }) => atStart.push({ ...attributes }) });
    const { call, port } = await start(echoing(), {
      client: [clientContextInterceptor(), clientAuthInterceptor({ getToken: async () => 'a' })],
    });
    await call(kind);
    expect(atStart[0]).to.include({ 'server.address': '127.0.0.1', 'server.port': port });
  });

  it('ends, with its call, when the client is closed while a hook waits', async () => {
    const { spans } = startSdk();
    const closed = deferred();
    const { call, client } = await start(echoing(), {
      client: [
        clientContextInterceptor(),
        defineClientInterceptor(() => ({ onRequestHeaders: () => closed })),
      ],
    });
    const pending = call();
    await nextTurn();
    closed.resolve(client.close());
    expect([(await pending).code, spans.length]).to.eql([Code.UNAVAILABLE, 1]);
  });

  it("has a scope with the package's version and the conventions' schema", async () => {
    const { spans } = startSdk();
    await (await start()).call();
    const { name, version } = JSON.parse(readFileSync('package.json'));
    expect((await spans.reach(1))[0].instrumentationScope).to.include({
      name,
      version,
      schemaUrl: 'https://opentelemetry.io/schemas/1.45.0',
    });
  });
});
