import { setTimeout as sleep } from 'node:timers/promises';
import grpc from '@grpc/grpc-js';
import { trace } from '@opentelemetry/api';
import { expect } from 'chai';
import {
  clientContextInterceptor,
  defineClientInterceptor,
  defineServerInterceptor,
  getRequestId,
  logBindings,
  runWithContext,
  wrapService,
} from 'grpc-request-context';
import { clientAuthInterceptor, clientSignatureInterceptor } from 'grpc-request-context/auth';
import {
  Code,
  connect,
  deferred,
  echoing,
  handlers,
  invoke,
  itForKinds,
  never,
  nextTurn,
  raise,
  range,
  recorder,
  start,
} from '../support/harness.js';
import { clientInterceptorAt, patchingEmit, serverInterceptorAt } from '../support/others.js';
import { startSdk, TRACE_ID, traceparent } from '../support/telemetry.js';

describe('a server interceptor that now comes after ours', () => {
  itForKinds('logs and calls out under the ID and the trace, in its factory and its start', async (kind) => {
    const { spans } = startSdk();
    const authorizer = await start(echoing(), { client: [clientContextInterceptor()] });
    const seen = [];
    const note = () => seen.push([logBindings().requestId, trace.getActiveSpan()?.spanContext().traceId]);
    const theirs = (_, call) => {
      note();
      return new grpc.ServerInterceptingCall(call, {
        start: (next) => (note(), authorizer.call().then(() => (note(), next()))),
      });
    };
    const { call, accessLine } = await start(echoing(note), { after: [theirs] });
    await call(kind, { headers: { 'x-request-id': 'own', traceparent: traceparent() } });
    expect(seen).to.eql(Array(4).fill(['own', TRACE_ID]));
    expect(await authorizer.accessLine()).to.include({ requestId: 'own', trace_id: TRACE_ID });
    const { span_id: parent } = await accessLine();
    expect(spans.filter((span) => span.parentSpanContext?.spanId === parent)).to.have.length(1);
  });

  it("never sees another call's ID, and an earlier one sees none", async () => {
    const [earlier, later] = [[], []];
    const { call } = await start(echoing(), {
      before: [(_, call) => (earlier.push(getRequestId()), new grpc.ServerInterceptingCall(call))],
      after: [(_, call) => (later.push(getRequestId()), new grpc.ServerInterceptingCall(call))],
    });
    const ids = range(20).map((n) => `id-${n}`);
    for (let round = 0; round < 2; round++)
      await Promise.all(ids.map((id) => call('unary', { headers: { 'x-request-id': id } })));
    expect([earlier.filter(Boolean), later]).to.eql([[], [...ids, ...ids]]);
    expect(getRequestId()).to.equal(undefined);
  });

  for (const [title, between] of Object.entries({
    next: [],
    'behind a hook': [defineServerInterceptor(() => ({}))],
  })) {
    itForKinds(`finds grpc-js's private fields as when it was first, ${title}`, async (kind) => {
      let seen;
      const theirs = (_, call) => {
        seen = [
          call.metadata.get('x-user'),
          call.stream.session.socket.localAddress,
          typeof call.handler.func,
        ];
        return new grpc.ServerInterceptingCall(call);
      };
      const { call } = await start(echoing(), { after: [...between, theirs] });
      expect((await call(kind, { headers: { 'x-user': 'ada' } })).code).to.equal(Code.OK);
      expect(seen).to.eql([['ada'], '127.0.0.1', 'function']);
    });
  }

  it('keeps the span that it makes active in its start', async () => {
    startSdk();
    let active;
    const theirs = (_, call) =>
      new grpc.ServerInterceptingCall(call, {
        start: (next) => trace.getTracer('theirs').startActiveSpan('theirs', () => next()),
      });
    await (
      await start(
        echoing(() => (active = trace.getActiveSpan().name)),
        { after: [theirs, serverInterceptorAt('sendStatus', (next) => next())] },
      )
    ).call();
    expect(active).to.equal('theirs');
  });
});

describe("a tracer's patch of a call's emit", () => {
  const traced = (service, events) => patchingEmit(service, () => (event) => events.add(event));

  for (const [title, handle] of Object.entries({
    succeeds: ({ reply }) => reply(),
    fails: ({ fail }) => fail({ code: Code.NOT_FOUND }),
  })) {
    itForKinds(`sees the same events as without wrapService when the handler ${title}`, async (kind) => {
      const [plain, wrapped] = [recorder(), recorder()];
      for (const [service, events] of [
        [handlers(handle), plain],
        [wrapService(handlers(handle)), wrapped],
      ]) {
        await (await start(traced(service, events))).call(kind);
        await events.until(() => events.includes('cancelled'));
        await nextTurn();
      }
      expect(wrapped).to.eql(plain);
    });
  }

  it("does not keep an async listener's rejection from failing its call", async () => {
    const handle = ({ call }) => call.on('data', async () => raise(new Error('bug')));
    const { call } = await start(traced(wrapService(handlers(handle)), recorder()));
    expect((await call('bidi', { open: true })).code).to.equal(Code.INTERNAL);
  });
});

describe('a service that is wrapped twice', () => {
  itForKinds('answers, and tells of an error once', async (kind) => {
    const handle = async ({ reply }) =>
      getRequestId() === 'bad' ? raise(new Error('bug')) : reply({ text: 'a' });
    const { call, lines, finished } = await start(wrapService(wrapService(handlers(handle))));
    expect((await call(kind)).texts).to.eql(['a']);
    expect((await call(kind, { headers: { 'x-request-id': 'bad' } })).code).to.equal(Code.INTERNAL);
    await finished.reach(2);
    expect(lines.filter(({ err }) => err)).to.have.length(1);
  });
});

const lists = {
  'the context interceptor': () => [clientContextInterceptor()],
  'an empty hook': () => [defineClientInterceptor(() => ({}))],
  'a hook that waits': () => [
    clientContextInterceptor(),
    defineClientInterceptor(() => ({ onRequestHeaders: nextTurn })),
  ],
  'a token': () => [clientAuthInterceptor({ getToken: async () => 'token' })],
};

describe('a call on a closed client', () => {
  const signing = () => [
    clientSignatureInterceptor({ key: Buffer.alloc(32, 1), keyId: 'a', audience: 'echo' }),
  ];
  for (const [title, list] of Object.entries({ ...lists, 'a signature': signing })) {
    itForKinds(`throws at once, with ${title}`, async (kind) => {
      const { client, call } = await start(echoing(), { client: list() });
      client.close();
      expect(() => call(kind)).to.throw('Channel has been shut down');
    });
  }
});

describe('a hook on a closed client', () => {
  it('sees its end, once', async () => {
    const ends = [];
    const { client, call } = await start(echoing(), {
      client: [defineClientInterceptor(() => ({ onEnd: ({ code }) => ends.push(code) }))],
    });
    client.close();
    expect(call).to.throw('shut down');
    await nextTurn();
    expect(ends).to.eql([Code.UNAVAILABLE]);
  });
});

describe('a deadline that a later interceptor sets', () => {
  const inTenMs = (options, nextCall) =>
    new grpc.InterceptingCall(nextCall({ ...options, deadline: Date.now() + 10 }));
  for (const [title, onRequestHeaders] of Object.entries({
    'for good': never,
    'until just after it': () => sleep(12),
  })) {
    itForKinds(`ends a call whose hook waits ${title}`, async (kind) => {
      const { call } = await start(handlers(never), {
        client: [defineClientInterceptor(() => ({ onRequestHeaders })), inTenMs],
      });
      expect((await call(kind)).code).to.equal(Code.DEADLINE_EXCEEDED);
    });
  }
});

describe('a later interceptor that holds the start past the inherited deadline', () => {
  itForKinds('does not keep the status from the caller', async (kind) => {
    const backend = await start(echoing(), {
      client: [clientContextInterceptor(), clientInterceptorAt('start', () => {})],
    });
    let child;
    const front = await start(handlers(({ reply }) => ((child = backend.call(kind)), reply())));
    await front.call('unary', { deadline: Date.now() + 500 });
    expect((await child).code).to.equal(Code.DEADLINE_EXCEEDED);
  });
});

describe('a cancel after a first write that could not be serialized', () => {
  it('closes the stream on the server', async () => {
    const arrived = deferred();
    const { call, finished } = await start(
      handlers(({ kind, reply }) => (kind === 'unary' ? reply() : arrived.resolve())),
      { client: [clientContextInterceptor()] },
    );
    await call();
    const pending = call('bidi', { requests: [[]], open: true });
    await Promise.all([pending, arrived]);
    pending.call.cancel();
    expect((await finished.reach(2))[1].grpc.code).to.equal('CANCELLED');
  });
});

describe('a client over the channel of one subchannel', () => {
  for (const [title, list] of Object.entries(lists)) {
    itForKinds(`works, with ${title}`, async (kind) => {
      const { client, address, finished } = await start();
      await invoke(client, 'unary');
      const [subchannel] = client.getChannel().internalChannel.wrappedSubchannels;
      const single = connect(address, list(), { channelOverride: subchannel.getChannel() });
      const { code, texts } = await runWithContext({}, () => invoke(single, kind));
      await finished.reach(2);
      expect([code, texts]).to.eql([Code.OK, ['hi']]);
    });
  }
});
