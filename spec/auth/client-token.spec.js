import { inspect } from 'node:util';
import grpc from '@grpc/grpc-js';
import { expect } from 'chai';
import {
  clientContextInterceptor,
  getRequestId,
  logBindings,
  runWithContext,
  sendHeaders,
  StatusError,
} from 'grpc-request-context';
import { clientAuthInterceptor, serverAuthInterceptor } from 'grpc-request-context/auth';
import {
  captureLogs,
  Code,
  deferred,
  handlers,
  itForKinds,
  KINDS,
  never,
  nextTurn,
  notes,
  range,
  recorder,
  moveClock,
  start,
  streamsRequests,
} from '../support/harness.js';
import { startSdk } from '../support/telemetry.js';

const STREAMS = ['clientStream', 'bidi'];
const URL = 'https://login.example';

/** A server that accepts only `good`, and a client whose `getToken` gives `old` until it is challenged. */
async function startFlow({
  getToken = ({ challenge }) => (challenge ? 'good' : 'old'),
  verify = (token) => token === 'good',
  implementation,
  ...options
} = {}) {
  const [attempts, asked] = [recorder(), recorder()];
  const clientLogs = captureLogs();
  const auth = clientAuthInterceptor({
    getToken: (reason) => (asked.add(reason.challenge?.get('redirect-url')[0]), getToken(reason)),
    ...options,
  });
  const started = await start(implementation, {
    after: [
      serverAuthInterceptor({
        verify: (token) => (attempts.add(token), verify(token)),
        challenge: { 'redirect-url': URL },
      }),
    ],
    client: [clientContextInterceptor({ logger: clientLogs.logger }), auth],
  });
  return { ...started, attempts, asked, clientLogs };
}

const refusing = handlers(
  async ({ read, fail }) => (await read(), fail(new StatusError(Code.UNAUTHENTICATED, 'by the handler'))),
);

describe('clientAuthInterceptor', () => {
  itForKinds('refreshes on a challenge and repeats the call, which the caller sees as one', async (kind) => {
    const { call, attempts, asked, finished, clientLogs } = await startFlow();
    const sent = streamsRequests(kind) ? range(40).map(String) : ['a'];
    const events = [];
    const pending = call(kind, { requests: notes(...sent) });
    for (const event of ['metadata', 'error', 'status']) pending.call.on(event, () => events.push(event));
    expect(await pending).to.deep.include({ code: Code.OK, texts: [sent.join('+')] });
    expect([attempts, asked, events]).to.eql([
      ['old', 'good'],
      [undefined, URL],
      ['metadata', 'status'],
    ]);
    expect((await finished.reach(2)).map(({ requestId }) => requestId)).to.eql(
      Array(2).fill(clientLogs.finished[0].requestId),
    );
    expect(clientLogs.finished).to.have.length(1);

    await call(kind);
    expect([attempts.at(-1), asked.length]).to.eql(['good', 2]);
  });

  itForKinds('goes without a token until it is challenged', async (kind) => {
    const { call, attempts } = await startFlow({ getToken: ({ challenge }) => challenge && 'good' });
    expect([(await call(kind)).code, attempts]).to.eql([Code.OK, ['good']]);
  });

  itForKinds(
    'replays a stream with the values as written, and goes on with later ones',
    async (kind) => {
      const written = deferred();
      const { call, attempts } = await startFlow({ verify: (token) => written.then(() => token === 'good') });
      const pending = call(kind, { requests: [], open: true });
      const request = {};
      const write = (text) =>
        new Promise((resolve) => pending.call.write(Object.assign(request, { text }), resolve));
      for (const text of ['1', '2', '3']) await write(text);
      written.resolve();
      await attempts.reach(2);
      await write('4');
      pending.call.end();
      expect((await pending).texts).to.eql(['1+2+3+4']);
    },
    STREAMS,
  );

  it('makes one refresh for 200 calls that are refused together, outside all their requests', async () => {
    startSdk();
    const seen = [];
    const { call, asked, attempts } = await startFlow({
      getToken: ({ challenge }) => (seen.push(logBindings()), challenge ? 'good' : 'old'),
      verify: (token) => attempts.reach(200).then(() => token === 'good'),
    });
    const results = await Promise.all(
      range(200).map((n) =>
        runWithContext({ requestId: `id-${n}` }, () =>
          call(KINDS[n % 4]).then(({ code }) => [code, getRequestId()]),
        ),
      ),
    );
    expect(results).to.eql(range(200).map((n) => [Code.OK, `id-${n}`]));
    expect([asked, seen, attempts.length]).to.eql([[undefined, URL], [{}, {}], 400]);
  });

  it('makes no second refresh for a late refusal of the old token', async () => {
    const release = deferred();
    const { call, asked, attempts } = await startFlow({
      verify: (token) => (attempts.length === 1 ? release : token === 'good'),
    });
    const slow = call();
    await attempts.reach(1);
    await call();
    release.resolve(false);
    expect([(await slow).code, asked.length]).to.eql([Code.OK, 2]);
  });

  it('passes on a challenge that comes while getToken is being asked without one', async () => {
    const [refusal, answer] = [deferred(), deferred()];
    const { call, asked, finished } = await startFlow({
      getToken: ({ challenge }) =>
        challenge ? 'good' : asked.length === 1 ? { token: 'old', expiresAt: 0 } : answer,
      verify: (token) => token === 'good' || refusal,
    });
    const first = call();
    await asked.reach(1).then(nextTurn);
    const second = call();
    refusal.resolve(false);
    await finished.reach(1);
    await call('unary', { headers: { authorization: 'Bearer good' } });
    answer.resolve(undefined);
    expect([(await first).code, (await second).code, asked]).to.eql([
      Code.OK,
      Code.OK,
      [undefined, undefined, URL],
    ]);
  });

  it('lets one waiter be cancelled and another time out, and harms no other', async () => {
    const token = deferred();
    const { call, asked, attempts } = await startFlow({ getToken: () => token });
    const [cancelled, timedOut, patient] = [call(), call('bidi', { deadline: Date.now() + 20 }), call()];
    cancelled.call.cancel();
    expect([(await cancelled).code, (await timedOut).code]).to.eql([Code.CANCELLED, Code.DEADLINE_EXCEEDED]);
    token.resolve('good');
    expect([(await patient).code, asked.length, attempts]).to.eql([Code.OK, 1, ['good']]);
  });

  it('keeps to the first deadline while it refreshes', async () => {
    const { call } = await startFlow({
      getToken: ({ challenge }) => (challenge ? never() : 'old'),
      refreshTimeoutMs: 1000,
    });
    expect((await call('unary', { deadline: Date.now() + 200 })).code).to.equal(Code.DEADLINE_EXCEEDED);
  });

  itForKinds('repeats only once, so a handler that refuses runs twice', async (kind) => {
    const { call, attempts } = await startFlow({ getToken: () => 'good', implementation: refusing });
    expect([(await call(kind)).details, attempts]).to.eql(['by the handler', ['good', 'good']]);
  });

  itForKinds('lets the refusal stand when there is no new token', async (kind) => {
    const { call, attempts } = await startFlow({
      getToken: ({ challenge }) => (challenge ? undefined : 'old'),
    });
    const { code, trailers } = await call(kind);
    expect([code, trailers.get('redirect-url'), attempts]).to.eql([Code.UNAUTHENTICATED, [URL], ['old']]);
  });

  itForKinds('never repeats a method in noReplayMethods, but refreshes for the next call', async (kind) => {
    const { call, attempts } = await startFlow({ noReplayMethods: ['echo.Echo/*'] });
    expect([(await call(kind)).code, (await call(kind)).code, attempts]).to.eql([
      Code.UNAUTHENTICATED,
      Code.OK,
      ['old', 'good'],
    ]);
  });

  itForKinds('never repeats a call that has delivered its headers', async (kind) => {
    const implementation = handlers(({ fail }) => (sendHeaders(), fail({ code: Code.UNAUTHENTICATED })));
    const { call, attempts } = await startFlow({ getToken: () => 'good', implementation });
    expect([(await call(kind)).code, attempts.length]).to.eql([Code.UNAUTHENTICATED, 1]);
  });

  itForKinds(
    'replays a stream of up to maxReplayBytes, and none of a longer one',
    async (kind) => {
      for (const [maxReplayBytes, runs] of [
        [200, 2],
        [199, 1],
      ]) {
        const { call, attempts } = await startFlow({
          getToken: () => 'good',
          implementation: refusing,
          maxReplayBytes,
        });
        await call(kind, { requests: notes('x'.repeat(98), 'x'.repeat(98)) });
        expect(attempts).to.have.length(runs);
      }
    },
    STREAMS,
  );

  it('sends all of a stream that outgrows maxReplayBytes', async () => {
    const texts = range(500).map(String);
    const { call } = await startFlow({ getToken: () => 'good', maxReplayBytes: 100 });
    expect((await call('clientStream', { requests: notes(...texts) })).texts).to.eql([texts.join('+')]);
  });

  itForKinds("leaves a call with the caller's own authorization alone", async (kind) => {
    const { call, attempts, asked } = await startFlow();
    const { code } = await call(kind, { headers: { authorization: 'Bearer mine' } });
    expect([code, attempts, asked]).to.eql([Code.UNAUTHENTICATED, ['mine'], []]);
  });

  const failures = {
    throws: () => JSON.parse(''),
    'times out': never,
    'gives a token with a line break': () => 'a\nb',
    'gives a bad expiry': () => ({ token: 'good', expiresAt: 'soon' }),
  };
  for (const [failure, fail] of Object.entries(failures)) {
    it(`fails the waiters as UNAVAILABLE when getToken ${failure}, and tries afresh`, async () => {
      const { call, asked } = await startFlow({
        getToken: () => (asked.length === 1 ? fail() : 'good'),
        refreshTimeoutMs: 50,
      });
      for (const { code, details } of await Promise.all(KINDS.map((kind) => call(kind)))) {
        expect([code, details.includes('getToken')]).to.eql([Code.UNAVAILABLE, true]);
      }
      expect([(await call()).code, asked.length]).to.eql([Code.OK, 2]);
    });
  }

  it('renews ahead of expiry without making calls wait, and never sends an expired token', async () => {
    const renewal = deferred();
    const getToken = async () => {
      if (asked.length === 2) await renewal;
      return { token: `t${asked.length}`, expiresAt: Date.now() + 600_000 };
    };
    const { call, attempts, asked } = await startFlow({ getToken, verify: () => true });
    await call();
    moveClock(570_000);
    await Promise.all([call(), call()]);
    renewal.resolve();
    await nextTurn();
    await call();
    moveClock(600_000);
    await call();
    expect(attempts).to.eql(['t1', 't1', 't1', 't2', 't3']);
  });

  it('passes on a challenge that comes during a renewal which gives the same token', async () => {
    const renewal = deferred();
    let accepted = 'old';
    const old = { token: 'old', expiresAt: Date.now() + 600_000 };
    const { call, asked, finished } = await startFlow({
      getToken: ({ challenge }) => (challenge ? 'good' : asked.length === 1 ? old : renewal),
      verify: (token) => token === accepted,
    });
    await call();
    moveClock(570_000);
    accepted = 'good';
    const pending = call();
    await finished.reach(2);
    await call('unary', { headers: { authorization: 'Bearer good' } });
    renewal.resolve(old);
    expect([(await pending).code, asked]).to.eql([Code.OK, [undefined, undefined, URL]]);
  });

  itForKinds("keeps a later interceptor's in-place edit, once, on a repeated call", async (kind) => {
    const sendMessage = (message, next) => next(Object.assign(message, { text: `${message.text}!` }));
    const editing = (options, nextCall) => new grpc.InterceptingCall(nextCall(options), { sendMessage });
    const auth = clientAuthInterceptor({ getToken: ({ challenge }) => (challenge ? 'good' : 'old') });
    expect((await (await startFlow()).call(kind, { interceptors: [auth, editing] })).texts).to.eql(['hi!']);
  });

  it('lets getToken log in through the same client', async () => {
    const { call, attempts } = await startFlow({
      getToken: async () => ((await call()).code === Code.UNAUTHENTICATED ? 'good' : 'old'),
    });
    expect([(await call()).code, attempts]).to.eql([Code.OK, ['good']]);
  });

  it('ends a call whose client is closed before the repeat', async () => {
    const { call, client } = await startFlow({ verify: () => void client.close() });
    expect((await call()).code).to.equal(Code.UNAVAILABLE);
  });

  it('puts no token in a line, a span or an error', async () => {
    const { spans } = startSdk();
    const tokens = ['MARKER-good', 'MARKER-bad', 'MARKER-throws', 'MARKER-status', 'MARKER\n'];
    const { call, raw, clientLogs } = await startFlow({
      getToken: () =>
        tokens.length > 0
          ? { token: tokens.shift(), expiresAt: 0 }
          : Promise.reject(new Error('MARKER-unseen')),
      verify(token) {
        if (token.endsWith('throws')) throw new Error(`cannot parse ${token}`, { cause: new Error(token) });
        if (token.endsWith('status'))
          throw new StatusError(Code.PERMISSION_DENIED, `${token} is revoked`, {}, { cause: token });
        return token.endsWith('good');
      },
    });
    const results = [];
    for (let n = 0; n < 5; n++) results.push(await call());
    expect(results.map(({ code }) => Code[code])).to.eql([
      'OK',
      'INTERNAL',
      'PERMISSION_DENIED',
      'UNAVAILABLE',
      'UNAVAILABLE',
    ]);
    await spans.reach(9);
    const everything = inspect(
      [
        raw,
        clientLogs.raw,
        results,
        spans.map(({ attributes, events, status }) => [attributes, events, status]),
      ],
      { depth: 9, maxStringLength: null },
    );
    expect(everything).to.include('cannot parse [token]').and.not.include('MARKER');
  });

  it('names a bad option', () => {
    expect(() => clientAuthInterceptor({})).to.throw(TypeError, /"getToken" is required/);
    expect(() => clientAuthInterceptor({ getToken() {}, refreshTimeoutMs: Infinity })).to.throw(
      TypeError,
      /"refreshTimeoutMs"/,
    );
  });
});
