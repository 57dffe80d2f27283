import { AsyncLocalStorage } from 'node:async_hooks';
import grpc from '@grpc/grpc-js';
import { expect } from 'chai';
import { addLogFields, clientContextInterceptor, getRequestId, runWithContext } from 'grpc-request-context';
import {
  captureLogs,
  closedUrl,
  Code,
  connect,
  echoing,
  handlers,
  invoke,
  itForKinds,
  KINDS,
  metadata,
  notes,
  pathOf,
  range,
  start,
  streamsRequests,
  streamsResponses,
  THREE_ATTEMPTS,
  UUID,
} from '../support/harness.js';

const startWithClient = (implementation, options) =>
  start(implementation, { client: [clientContextInterceptor(options)] });
const idOf = ({ trailers }) => trailers.get('x-request-id')[0];

describe('clientContextInterceptor', () => {
  itForKinds("sends the current ID without touching the caller's Metadata", async (kind) => {
    const { call } = await startWithClient();
    const headers = metadata({ a: 'b' });
    for (const requestId of ['one', 'two']) {
      expect(idOf(await runWithContext({ requestId }, () => call(kind, { headers })))).to.equal(requestId);
    }
    expect(headers.getMap()).to.eql({ a: 'b' });
  });

  it('says so when it is listed without its parentheses', async () => {
    const { call } = await start(echoing(), { client: [clientContextInterceptor] });
    expect(call).to.throw(TypeError, /with the parentheses/);
  });

  it("lets the caller's own header win", async () => {
    const { call } = await startWithClient();
    const result = await runWithContext({ requestId: 'a' }, () =>
      call('unary', { headers: { 'x-request-id': 'own' } }),
    );
    expect(idOf(result)).to.equal('own');
  });

  it('makes an ID outside a request, and logs the call under it', async () => {
    const { logger, accessLine } = captureLogs();
    const result = await (await startWithClient(echoing(), { logger })).call();
    expect((await accessLine()).requestId)
      .to.match(UUID)
      .and.equal(idOf(result));
  });

  it("uses its own header name, or else the request's", async () => {
    const seen = [];
    const implementation = echoing(({ call }) =>
      seen.push(Object.keys(call.metadata.getMap()).filter((key) => key.startsWith('x-'))),
    );
    for (const options of [{}, { requestIdHeader: 'X-Own' }]) {
      const { call } = await startWithClient(implementation, options);
      await runWithContext({ requestIdHeader: 'x-job' }, () => call());
    }
    expect(seen).to.eql([['x-job'], ['x-own']]);
  });

  it('refuses a header name that HTTP/2 cannot carry when it is made', () => {
    for (const requestIdHeader of ['connection', 'TE', 'a b', ':authority', 'host']) {
      expect(() => clientContextInterceptor({ requestIdHeader })).to.throw(TypeError, /"requestIdHeader"/);
    }
    expect(() => clientContextInterceptor({ propagateDeadline: 1 })).to.throw(
      TypeError,
      /"propagateDeadline"/,
    );
  });

  it('gives 200 requests, and callers outside any, their own context on a channel that another request opened', async () => {
    const { call } = await startWithClient();
    const otherStore = new AsyncLocalStorage();
    await runWithContext({ requestId: 'opener' }, () => otherStore.run('opener', () => call()));

    const seen = [];
    function watchedCall(id, n) {
      const kind = KINDS[n % 4];
      const pending = call(kind, { open: true });
      const report = (event) => () =>
        seen.push({ id, event, ours: getRequestId(), other: otherStore.getStore() });
      for (const event of ['metadata', 'status', 'data', 'end']) pending.call.on(event, report(event));
      if (streamsRequests(kind)) pending.call.end({}, report('finish')).on('close', report('close'));
      return pending;
    }
    await Promise.all([
      ...range(200).map((n) =>
        otherStore.run(`id-${n}`, () =>
          runWithContext({ requestId: `id-${n}` }, () => watchedCall(`id-${n}`, n)),
        ),
      ),
      ...range(4).map((n) => watchedCall(undefined, n)),
    ]);
    otherStore.disable();
    expect(seen.filter(({ id, ours, other }) => ours !== id || other !== id)).to.eql([]);
    expect(seen.map(({ event }) => event)).to.include.members([
      'metadata',
      'status',
      'data',
      'end',
      'finish',
    ]);
    expect(seen.filter(({ event }) => event === 'status')).to.have.length(204);
  });

  it("runs a write's callback in the caller's context when another request writes", async () => {
    // With no retry buffer to take the write, it is acknowledged from the connection, which another request opens.
    const { call } = await start(echoing(), {
      client: [clientContextInterceptor()],
      clientOptions: { 'grpc.retry_buffer_size': 0 },
    });
    void runWithContext({ requestId: 'opener' }, () => call());
    const [pending] = runWithContext({ requestId: 'caller' }, () => [
      call('bidi', { requests: [], open: true }),
    ]);
    const seen = await new Promise((resolve) => {
      runWithContext({ requestId: 'writer' }, () => pending.call.write({}, () => resolve(getRequestId())));
    });
    pending.call.end();
    await pending;
    expect(seen).to.equal('caller');
  });

  itForKinds('writes an access line with the response time', async (kind) => {
    const { logger, accessLine } = captureLogs();
    const { call, address } = await startWithClient(echoing(), { logger });
    await runWithContext(
      { requestId: 'a' },
      () => (addLogFields({ order: 1 }), call(kind, { requests: notes('a', 'b') })),
    );
    const line = await accessLine();
    const { durationMs } = line.grpc;
    expect(line).to.eql({
      ...{ level: 20, time: line.time, msg: 'call finished', requestId: 'a', order: 1 },
      grpc: {
        side: 'client',
        method: pathOf(kind),
        code: 'OK',
        durationMs,
        peer: address,
        sent: streamsRequests(kind) ? 2 : 1,
        received: 1,
      },
    });
    expect(durationMs).to.be.above(0);
  });

  itForKinds(
    'counts no response of a failed call, whose null message earlier interceptors still get',
    async (kind) => {
      const { logger, accessLine } = captureLogs();
      const seen = [];
      const listener = { onReceiveMessage: (message, next) => (seen.push(message), next(message)) };
      const earlier = (options, nextCall) =>
        new grpc.InterceptingCall(nextCall(options), {
          start: (headers, _, next) => next(headers, listener),
        });
      const { call } = await start(
        handlers(({ fail }) => fail({ code: Code.NOT_FOUND, details: 'gone' })),
        {
          client: [earlier, clientContextInterceptor({ logger })],
        },
      );
      await call(kind);
      expect((await accessLine()).grpc).to.include({ code: 'NOT_FOUND', details: 'gone', received: 0 });
      expect(seen).to.eql(streamsResponses(kind) ? [] : [null]);
    },
  );

  it('logs no peer for a server that it never reached', async () => {
    const { logger, accessLine } = captureLogs();
    await invoke(connect(new URL(await closedUrl()).host, [clientContextInterceptor({ logger })]), 'unary');
    expect((await accessLine()).grpc)
      .to.include({ code: 'UNAVAILABLE' })
      .and.not.have.property('peer');
  });

  for (const headers of [{ connection: 'close' }, { etag: ['a', 'b'] }]) {
    itForKinds(
      `fails at once on ${JSON.stringify(headers)}, on which grpc-js would reconnect for ever`,
      async (kind) => {
        const { call } = await startWithClient();
        const { code, details } = await call(kind, { headers, deadline: Date.now() + 1000 });
        expect([code, details.includes(Object.keys(headers)[0])]).to.eql([Code.INTERNAL, true]);
        expect((await call(kind)).code).to.equal(Code.OK);
      },
    );
  }

  it("is replaced by a call's own interceptors, unless they name it again", async () => {
    const context = clientContextInterceptor();
    const other = (options, nextCall) => new grpc.InterceptingCall(nextCall(options));
    const { call } = await start(echoing(), { client: [context] });
    const idWith = async (interceptors) =>
      idOf(await runWithContext({ requestId: 'a' }, () => call('unary', { interceptors })));
    expect(await idWith([other])).to.match(UUID);
    expect(await idWith([context, other])).to.equal('a');
  });

  it("gives grpc-js's own retries one ID and one line", async () => {
    const { logger, finished: clientLines } = captureLogs();
    const { call, finished } = await start(
      handlers(({ fail }) => fail({ code: Code.UNAVAILABLE })),
      {
        client: [clientContextInterceptor({ logger })],
        clientOptions: THREE_ATTEMPTS,
      },
    );
    await call();
    expect(clientLines).to.have.length(1);
    expect((await finished.reach(3)).map(({ requestId }) => requestId)).to.eql(
      Array(3).fill(clientLines[0].requestId),
    );
  });
});
