import { AsyncLocalStorage } from 'node:async_hooks';
import { expect } from 'chai';
import {
  defineClientInterceptor,
  clientContextInterceptor,
  defineServerInterceptor,
  getContext,
  getRequestId,
  onRequestEnd,
  recordError,
  sendHeaders,
  serverContextInterceptor,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import { serverAuthInterceptor } from 'grpc-request-context/auth';
import { once } from 'node:events';
import {
  afterTest,
  captureLogs,
  Code,
  deferred,
  echoing,
  handlers,
  itForKinds,
  never,
  nextTurn,
  raise,
  recorder,
  start,
  warnings,
} from '../support/harness.js';
import { serverInterceptorAt } from '../support/others.js';

const headers = { 'x-request-id': 'own' };
const bug = new RangeError('bug');
const hook = (hooks) => ({ after: [defineServerInterceptor(() => hooks)] });

async function startTracked(handle, { context, ...setup } = {}) {
  const told = recorder();
  const onError = (error, { code }) => told.add([error, Code[code], getRequestId()]);
  return {
    told,
    ...(await start(wrapService(handlers(handle)), { ...setup, context: { onError, ...context } })),
  };
}

describe('onError', () => {
  const cases = {
    'a throw': [() => raise(bug), 'INTERNAL'],
    'a rejection': [() => Promise.reject(bug), 'INTERNAL'],
    'a throw after the answer': [({ reply }) => (reply(), raise(bug)), 'OK'],
    'an error that is passed to grpc-js': [({ fail }) => fail(bug), 'UNKNOWN'],
    'an error that is passed on and then thrown': [({ fail }) => (fail(bug), raise(bug)), 'UNKNOWN'],
    "a StatusError's cause": [
      () => raise(new StatusError(Code.UNAVAILABLE, 'down', {}, { cause: bug })),
      'UNAVAILABLE',
    ],
    'a mapped error': [
      () => raise(bug),
      'NOT_FOUND',
      { context: { mapError: () => new StatusError(Code.NOT_FOUND, 'gone') } },
    ],
    'a recorded error that is then thrown': [() => (recordError(bug), raise(bug)), 'INTERNAL'],
    "a hook's throw": [never, 'INTERNAL', hook({ onRequestHeaders: () => raise(bug) })],
    "onEnd's throw": [({ reply }) => reply(), 'OK', hook({ onEnd: () => raise(bug) })],
    "an end listener's rejection": [({ reply }) => (onRequestEnd(() => Promise.reject(bug)), reply()), 'OK'],
    'an error of an ignored method': [() => raise(bug), 'INTERNAL', { context: { ignore: () => true } }],
  };
  for (const [title, [handle, code, setup]] of Object.entries(cases)) {
    itForKinds(`gets ${title} once, with the call's code, in the request`, async (kind) => {
      const { call, told, lines } = await startTracked(handle, setup);
      await call(kind, { headers });
      await lines.until(() => lines.some(({ err }) => err));
      await nextTurn();
      expect(told).to.eql([[bug, code, 'own']]);
      expect(told[0][0]).to.equal(bug);
    });
  }

  itForKinds('needs no logger', async (kind) => {
    const { call, told } = await startTracked(({ fail }) => fail(bug), { context: { logger: undefined } });
    await call(kind, { headers });
    expect(await told.reach(1)).to.eql([[bug, 'UNKNOWN', 'own']]);
  });

  itForKinds('gets neither a plain StatusError nor the echo of a cancel', async (kind) => {
    const { call, told, finished } = await startTracked(async () => {
      if (getRequestId() === 'own') raise(new StatusError(Code.NOT_FOUND, 'gone'));
      sendHeaders();
      await once(getContext().signal, 'abort');
      getContext().signal.throwIfAborted();
    });
    await call(kind, { headers });
    const pending = call(kind);
    pending.call.on('metadata', () => pending.call.cancel());
    await finished.reach(2);
    await nextTurn();
    expect(told).to.eql([]);
  });

  itForKinds(
    'gets a bug that is passed to grpc-js after a cancel',
    async (kind) => {
      const { call, told, lines } = await startTracked(
        ({ fail }) => (sendHeaders(), onRequestEnd(() => fail(bug))),
      );
      const pending = call(kind, { headers });
      pending.call.on('metadata', () => pending.call.cancel());
      expect(await told.reach(1)).to.eql([[bug, 'CANCELLED', 'own']]);
      expect(lines.find(({ err }) => err).level).to.equal(50);
    },
    ['unary', 'serverStream'],
  );

  it('runs in what a later interceptor has added to the context, as a tracker keeps its scope', async () => {
    const [store, seen] = [new AsyncLocalStorage(), deferred()];
    const { call } = await startTracked(async () => raise(bug), {
      context: { onError: () => seen.resolve(store.getStore()) },
      after: [serverInterceptorAt('onReceiveMetadata', (next) => store.run('scope', next))],
    });
    await call('bidi');
    expect(await seen).to.equal('scope');
  });

  it("gets a token check's error without the token", async () => {
    const after = [serverAuthInterceptor({ verify: (token) => raise(new Error(`cannot read ${token}`)) })];
    const { call, told } = await startTracked(never, { after });
    await call('unary', { headers: { authorization: 'Bearer secret-token' } });
    expect((await told.reach(1))[0][0].message).to.equal('cannot read [token]');
  });

  const broken = {
    throws: () => raise(new Error('tracker')),
    rejects: () => Promise.reject(new Error('tracker')),
    hangs: never,
  };
  for (const [title, onError] of Object.entries(broken)) {
    it(`that ${title} harms no call, and gets one warning`, async () => {
      const { call, finished } = await startTracked(() => raise(bug), { context: { onError } });
      const real = globalThis.setTimeout;
      globalThis.setTimeout = (callback, ms, ...args) => real(callback, ms === 5000 ? 0 : ms, ...args);
      afterTest(() => (globalThis.setTimeout = real));
      const warned = once(process, 'warning');
      for (let n = 0; n < 3; n++) expect((await call()).code).to.equal(Code.INTERNAL);
      await Promise.all([finished.reach(3), warned, new Promise((resolve) => real(resolve, 5))]);
      expect((await warnings()).map(({ code }) => code)).to.eql(['GRPC_CONTEXT_ON_ERROR']);
    });
  }

  it('must be a function', () => {
    expect(() => serverContextInterceptor({ onError: 'sentry' })).to.throw(
      TypeError,
      /"onError" must be a function/,
    );
  });
});

describe('an error that its status does not tell of', () => {
  const errorLines = async (lines) =>
    (await lines.until(() => lines.some(({ err }) => err))).filter(({ err }) => err);
  const cases = {
    'a throw after the answer': [({ reply }) => (reply(), raise(bug))],
    'a throw after a refusal': [({ fail }) => (fail({ code: Code.NOT_FOUND }), raise(bug))],
    'a StatusError after the answer': [
      ({ reply }) => (reply(), raise(new StatusError(Code.PERMISSION_DENIED, 'bug'))),
    ],
    'a mapped error after the answer': [
      ({ reply }) => (reply(), raise(bug)),
      { context: { mapError: () => new StatusError(Code.NOT_FOUND, 'gone') } },
    ],
    'a throw of onEnd': [({ fail }) => fail({ code: Code.NOT_FOUND }), hook({ onEnd: () => raise(bug) })],
  };
  for (const [title, [handle, setup]] of Object.entries(cases)) {
    itForKinds(`is on one line at error: ${title}`, async (kind) => {
      const { call, lines } = await start(wrapService(handlers(handle)), setup);
      await call(kind);
      expect((await errorLines(lines)).map(({ level, err }) => [level, err.message])).to.eql([[50, 'bug']]);
    });
  }

  it("is on one line at error: a throw of an unwrapped handler's listener", async () => {
    const { call, lines } = await start(
      handlers(({ call, fail }) => (call.on('cancelled', () => raise(bug)), fail({ code: Code.NOT_FOUND }))),
    );
    await call();
    expect((await errorLines(lines)).map(({ level }) => level)).to.eql([50]);
  });

  it('is on one line at error: a second callback', async () => {
    const { call, lines } = await start(wrapService(handlers(({ reply, fail }) => (reply(), fail(bug)))));
    expect((await call()).code).to.equal(Code.OK);
    expect((await errorLines(lines)).map(({ level }) => level)).to.eql([50]);
  });

  itForKinds("is on one line at error: a throw of a client's onEnd", async (kind) => {
    const { logger, lines } = captureLogs();
    const client = [
      clientContextInterceptor({ logger }),
      defineClientInterceptor(() => ({ onEnd: () => raise(bug) })),
    ];
    await (await start(echoing(), { client })).call(kind);
    expect((await errorLines(lines)).map(({ level }) => level)).to.eql([50]);
  });
});
