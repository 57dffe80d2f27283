import { createHook } from 'node:async_hooks';
import { expect } from 'chai';
import { sendHeaders, StatusError } from 'grpc-request-context';
import {
  clientAuthInterceptor,
  clientSignatureInterceptor,
  serverAuthInterceptor,
  serverSignatureInterceptor,
  signedService,
} from 'grpc-request-context/auth';
import {
  afterTest,
  Code,
  deferred,
  Echo,
  echoing,
  handlers,
  itForKinds,
  KINDS,
  notes,
  range,
  start,
  warnings,
} from '../support/harness.js';
import { holdClock, inTurn, MINUTE, SECRET } from './support.js';

const URL = 'https://login.example';

/** A client that gets the tokens t1, t2, … unless `getToken` says otherwise, under a clock that only the test moves. */
async function startFlow({ getToken, implementation, accepts = () => true, setup, ...options } = {}) {
  const flow = { clock: holdClock(), accepts, asked: [], sent: [] };
  const auth = clientAuthInterceptor({
    getToken({ challenge }) {
      const token = `t${flow.asked.push(challenge?.get('redirect-url')[0])}`;
      return getToken === undefined ? token : getToken({ token, challenge, count: flow.asked.length });
    },
    ...options,
  });
  const guard = serverAuthInterceptor({
    verify: (token, { method }) => (flow.sent.push(token), flow.accepts(token, method)),
    challenge: { 'redirect-url': URL },
  });
  const { call } = await start(implementation, { after: [guard], client: [auth], ...setup?.(guard, auth) });
  return Object.assign(flow, { call, code: async (...args) => Code[(await call(...args)).code] });
}

const forTenMinutes = (token) => ({ token, expiresAt: Date.now() + 10 * MINUTE });
const all = (count, value) => Array(count).fill(value);

describe('a client whose fresh tokens are refused too', () => {
  const refusal = new StatusError(Code.UNAUTHENTICATED, 'by the handler');
  const refusers = {
    verify: { accepts: () => false },
    'verify, in a method that is never repeated': { accepts: () => false, noReplayMethods: ['echo.Echo/*'] },
    'the handler': { implementation: handlers(({ fail }) => fail(refusal)) },
    'the handler, after its headers': {
      implementation: handlers(({ fail }) => (sendHeaders(), fail(refusal))),
    },
  };
  for (const [refuser, setup] of Object.entries(refusers)) {
    itForKinds(`asks for two in 30 calls that are refused by ${refuser}`, async (kind) => {
      const { code, asked } = await startFlow(setup);
      expect([await inTurn(30, () => code(kind)), asked.length]).to.eql([all(30, 'UNAUTHENTICATED'), 2]);
    });
  }

  it('gives the refusal as it came, without a repeat', async () => {
    const { call, sent } = await startFlow({ accepts: () => false });
    await call();
    const { details, trailers } = await call();
    expect([details, trailers.get('redirect-url'), sent]).to.eql([
      'The bearer token is not valid',
      [URL],
      ['t1', 't2', 't2'],
    ]);
  });

  it('asks again after 1, 2, 4, 8, 16 and then every 30 seconds, and recovers', async () => {
    const flow = await startFlow({ accepts: (token) => token === 't9' });
    const seconds = [];
    const codes = await inTurn(92, async (second) => {
      const code = await flow.code();
      if (flow.asked.length > seconds.length + 1) seconds.push(second);
      flow.clock.advance(1000);
      return code;
    });
    expect([seconds, codes]).to.eql([
      [0, 1, 3, 7, 15, 31, 61, 91],
      [...all(91, 'UNAUTHENTICATED'), 'OK'],
    ]);
  });

  it('passes as soon as the server recovers, and then refreshes at once for a revoked token', async () => {
    const flow = await startFlow({ accepts: () => false });
    await inTurn(3, () => flow.code());
    flow.accepts = () => true;
    expect(await flow.code()).to.equal('OK');
    flow.accepts = (token) => token === 't3';
    expect([await flow.code(), flow.asked.length]).to.eql(['OK', 3]);
  });

  for (const [way, noReplayMethods] of Object.entries({ repeated: [], unrepeated: ['echo.Echo/*'] })) {
    it(`asks for a few when only every other call is refused, ${way}`, async () => {
      const accepts = (token, method) => method.endsWith('Bidi');
      const { code, asked } = await startFlow({ accepts, noReplayMethods });
      const codes = await inTurn(15, async () => [await code('unary'), await code('bidi')]);
      expect([codes, asked.length]).to.eql([all(15, ['UNAUTHENTICATED', 'OK']), 3]);
    });
  }

  it('does not take a refused signature for a refused token', async () => {
    const signing = { audience: 'echo', streamField: 'signature' };
    const { code, asked } = await startFlow({
      setup: (guard, auth) => ({
        after: [guard, serverSignatureInterceptor({ ...signing, keys: { k1: SECRET } })],
        client: [auth, clientSignatureInterceptor({ ...signing, key: SECRET, keyId: 'unknown' })],
        serverOptions: { service: signedService(Echo.service) },
      }),
    });
    expect([await inTurn(30, (n) => code(KINDS[n % 4])), asked.length]).to.eql([
      all(30, 'UNAUTHENTICATED'),
      1,
    ]);
  });
});

describe('a client whose fresh tokens help', () => {
  itForKinds('refreshes at once on each refusal, however soon it comes', async (kind) => {
    const flow = await startFlow();
    const codes = await inTurn(
      5,
      (n) => ((flow.accepts = (token) => token === `t${n + 2}`), flow.code(kind)),
    );
    expect(codes).to.eql(all(5, 'OK'));
  });

  it('does so when the repeated calls fail for a reason of their own', async () => {
    const flow = await startFlow({ implementation: handlers(({ fail }) => fail({ code: Code.NOT_FOUND })) });
    const codes = await inTurn(5, (n) => ((flow.accepts = (token) => token === `t${n + 2}`), flow.code()));
    expect(codes).to.eql(all(5, 'NOT_FOUND'));
  });

  it('does so for the next call where calls are never repeated', async () => {
    const flow = await startFlow({ noReplayMethods: ['echo.Echo/*'] });
    const codes = await inTurn(5, async (n) => {
      flow.accepts = (token) => token === `t${n + 2}`;
      return [await flow.code(), await flow.code()];
    });
    expect(codes).to.eql(all(5, ['UNAUTHENTICATED', 'OK']));
  });
});

describe('an early renewal', () => {
  const failures = {
    throws: () => JSON.parse(''),
    'gives nothing': () => undefined,
    'gives an expired token': () => ({ token: 'expired', expiresAt: Date.now() - 1 }),
    'gives no proper token': () => 'a b',
  };
  for (const [failure, fail] of Object.entries(failures)) {
    it(`that ${failure} leaves the token in use, and is tried again only after a pause`, async () => {
      const { clock, code, asked, sent } = await startFlow({
        getToken: ({ token, count }) => (count === 2 || count === 3 ? fail() : forTenMinutes(token)),
      });
      await code();
      clock.advance(9 * MINUTE + 5000);
      const counts = await inTurn(
        4,
        async () => (await inTurn(10, () => code()), clock.advance(1000), asked.length),
      );
      expect([counts, sent]).to.eql([
        [2, 3, 3, 4],
        [...all(32, 't1'), ...all(9, 't4')],
      ]);
    });
  }

  it('that keeps failing gets one warning, without the text of the error', async () => {
    const { clock, code } = await startFlow({
      getToken: ({ token, count }) => (count > 1 ? JSON.parse('secret') : forTenMinutes(token)),
    });
    await code();
    clock.advance(9 * MINUTE);
    expect(await inTurn(5, () => (clock.advance(9000), code()))).to.eql(all(5, 'OK'));
    const given = (await warnings()).map(({ code, message }) => [code, message.includes('secret')]);
    expect(given).to.eql([['GRPC_CONTEXT_TOKEN_RENEWAL', false]]);
  });

  it('that keeps failing holds back no call once the token has run out', async () => {
    const { clock, code, sent } = await startFlow({
      getToken: ({ token, count }) => (count === 2 ? undefined : forTenMinutes(token)),
    });
    await code();
    clock.advance(10 * MINUTE - 5001);
    await code();
    clock.advance(1);
    expect([await code(), sent]).to.eql(['OK', ['t1', 't1', 't3']]);
  });

  for (const [when, afterMs] of Object.entries({
    '55 s before the end': 545_000,
    'after the end': 10 * MINUTE,
  })) {
    it(`gets the last challenge, so that a large upload passes ${when}`, async () => {
      const { clock, code, asked } = await startFlow({
        getToken: ({ token, challenge }) => challenge && forTenMinutes(token),
        implementation: echoing(),
      });
      await code();
      clock.advance(afterMs);
      const requests = notes(...range(40).map(() => 'x'.repeat(10_000)));
      expect(await inTurn(2, () => code('clientStream', { requests }))).to.eql(['OK', 'OK']);
      expect(asked).to.eql([undefined, URL, URL]);
    });
  }

  it('keeps the process alive only once a call waits for it', async () => {
    const refreshTimeoutMs = 54_321;
    let timer;
    const init = (id, type, trigger, resource) =>
      resource._idleTimeout === refreshTimeoutMs && (timer = resource);
    const watcher = createHook({ init }).enable();
    afterTest(() => watcher.disable());
    const renewal = deferred();
    const { clock, code } = await startFlow({
      getToken: ({ token, count }) => (count === 1 ? forTenMinutes(token) : renewal),
      refreshTimeoutMs,
    });
    await code();
    clock.advance(9 * MINUTE);
    await code();
    expect(timer.hasRef()).to.equal(false);
    clock.advance(MINUTE);
    const waiting = code();
    expect(timer.hasRef()).to.equal(true);
    renewal.resolve('next');
    expect(await waiting).to.equal('OK');
  });
});

describe('an expiresAt in seconds', () => {
  it('gets one warning and no refusal, and an epoch time is read as it was meant', async () => {
    const epoch = await startFlow({
      getToken: ({ token }) => ({ token, expiresAt: Date.now() / 1000 + 600 }),
    });
    expect([await inTurn(5, () => epoch.code()), epoch.asked.length]).to.eql([all(5, 'OK'), 1]);
    const lifetime = await startFlow({ getToken: ({ token }) => ({ token, expiresAt: 600 }) });
    expect(await inTurn(2, () => lifetime.code())).to.eql(all(2, 'OK'));
    expect((await warnings()).map(({ message }) => message).join('\n')).to.match(
      /^.*"expiresAt" in seconds.*$/,
    );
  });
});
