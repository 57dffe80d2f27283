import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { getRequestId, runWithContext, serverContextInterceptor, StatusError } from 'grpc-request-context';
import { getIdentity, jwtVerifier, serverAuthInterceptor } from 'grpc-request-context/auth';
import { SignJWT, UnsecuredJWT } from 'jose';
import {
  Code,
  deferred,
  echoing,
  handlers,
  itForKinds,
  nextTurn,
  notes,
  pathOf,
  range,
  start,
  warnings,
} from '../support/harness.js';

const bearer = (token, options) => ({
  headers: { authorization: `Bearer ${token}`, 'x-request-id': 'a' },
  ...options,
});

async function startGuarded(options, setup) {
  const handled = [];
  const implementation = handlers(async ({ call, read, reply }) => {
    handled.push({ identity: getIdentity(), authorization: call.metadata.get('authorization') });
    reply({ text: (await read()).map(({ text }) => text).join() });
  });
  const auth = serverAuthInterceptor({ verify: (token) => token === 'good' && { user: 'u1' }, ...options });
  return { handled, ...(await start(implementation, { after: [auth], ...setup })) };
}

describe('serverAuthInterceptor', () => {
  itForKinds('gives the handler the identity, with the token removed', async (kind) => {
    const asked = [];
    const { call, handled } = await startGuarded({
      verify: async (...args) => (asked.push([...args, getRequestId()]), { user: 'u1' }),
    });
    await call(kind, { headers: { authorization: 'bEaReR good', 'x-request-id': 'a' } });
    expect(asked).to.eql([['good', { method: pathOf(kind) }, 'a']]);
    expect([handled, getIdentity()]).to.eql([[{ identity: { user: 'u1' }, authorization: [] }], undefined]);
  });

  for (const authorization of [[], 'Bearer', 'Basic good', 'Bearer good extra', 'Bearer bad']) {
    itForKinds(
      `refuses ${JSON.stringify(authorization)} with the challenge, its ID and an access line`,
      async (kind) => {
        const { call, handled, accessLine } = await startGuarded({
          challenge: { 'redirect-url': 'https://login.example' },
        });
        const { code, headers, trailers } = await call(kind, {
          headers: { authorization, 'x-request-id': 'a' },
        });
        expect([code, headers, handled]).to.eql([Code.UNAUTHENTICATED, undefined, []]);
        expect(trailers.getMap()).to.include({
          'redirect-url': 'https://login.example',
          'x-request-id': 'a',
        });
        expect(await accessLine()).to.nested.include({ requestId: 'a', 'grpc.code': 'UNAUTHENTICATED' });
      },
    );
  }

  it('lets only the public methods go without a token', async () => {
    const { call } = await startGuarded({ publicMethods: ['echo.Echo/Unary'] });
    expect([(await call('unary')).code, (await call('bidi')).code]).to.eql([Code.OK, Code.UNAUTHENTICATED]);
  });

  it('makes no method public when the selector throws or is async', async () => {
    for (const publicMethods of [() => JSON.parse(''), async () => false]) {
      expect((await (await startGuarded({ publicMethods })).call()).code).to.equal(Code.UNAUTHENTICATED);
    }
    expect(await warnings()).to.have.length(2);
  });

  itForKinds(
    'holds stream messages while verify runs, and loses none',
    async (kind) => {
      const written = deferred();
      const { call } = await startGuarded({ verify: () => written.then(nextTurn).then(() => true) });
      const texts = range(100).map(String);
      const pending = call(kind, bearer('good', { requests: notes(...texts) }));
      pending.call.on('finish', written.resolve);
      expect((await pending).texts).to.eql([texts.join()]);
    },
    ['clientStream', 'bidi'],
  );

  it('lets a StatusError from verify stand, and makes anything else INTERNAL', async () => {
    const errors = {
      denied: new StatusError(Code.PERMISSION_DENIED, 'no'),
      broken: Object.assign(new Error('db'), { code: 5 }),
    };
    const { call, handled } = await startGuarded({ verify: (token) => Promise.reject(errors[token]) });
    expect(await call('unary', bearer('denied'))).to.include({ code: Code.PERMISSION_DENIED, details: 'no' });
    expect(await call('unary', bearer('broken'))).to.include({
      code: Code.INTERNAL,
      details: 'Internal error',
    });
    expect(handled).to.eql([]);
  });

  it('does not take a verifier that verify returns for an identity', async () => {
    expect(
      (await (await startGuarded({ verify: () => () => false })).call('unary', bearer('any'))).code,
    ).to.equal(Code.INTERNAL);
  });

  it('fails closed without the context interceptor before it, even inside some other request', async () => {
    const auth = serverAuthInterceptor({ verify: () => true });
    for (const after of [[auth], [auth, serverContextInterceptor()]]) {
      const { call } = await runWithContext({}, () => start(echoing(), { context: false, after }));
      const { code, details } = await call('unary', bearer('good'));
      expect([code, details.includes('needs serverContextInterceptor before it')]).to.eql([
        Code.INTERNAL,
        true,
      ]);
    }
  });

  it('names a bad option', () => {
    expect(() => serverAuthInterceptor({})).to.throw(TypeError, /"verify" is required/);
    expect(() => serverAuthInterceptor({ verify() {}, challenge: { url: 'é' } })).to.throw(
      TypeError,
      /"challenge".*"url"/,
    );
  });
});

describe('jwtVerifier', () => {
  const key = randomBytes(32);
  const expected = { issuer: 'issuer', audience: 'orders' };
  const claims = { iss: 'issuer', aud: 'orders', sub: 'u1', exp: Math.floor(Date.now() / 1000) + 3600 };
  const sign = (changes, header, signingKey = key) =>
    new SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg: 'HS256', ...header }).sign(signingKey);
  const pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });

  it('gives the claims of a token under a secret or a public key', async () => {
    expect(await jwtVerifier({ key, ...expected })(await sign())).to.eql(claims);
    expect(
      await jwtVerifier({ key: pair.publicKey, ...expected })(
        await sign({}, { alg: 'ES256' }, pair.privateKey),
      ),
    ).to.eql(claims);
  });

  const refused = {
    'another issuer': () => sign({ iss: 'other' }),
    'another audience': () => sign({ aud: 'other' }),
    'no expiry': () => sign({ exp: undefined }),
    'a past expiry': () => sign({ exp: claims.exp - 3610 }),
    'another key': () => sign({}, {}, randomBytes(32)),
    'an algorithm that does not suit the key': () => sign({}, { alg: 'ES256' }, pair.privateKey),
    'no signature': () => new UnsecuredJWT(claims).encode(),
    'the type of a request signature': () => sign({}, { typ: 'grpc-request-signature-v1+jwt' }),
    'no form at all': () => 'a.b',
  };
  for (const [flaw, makeToken] of Object.entries(refused)) {
    it(`refuses a token with ${flaw}`, async () => {
      expect(await jwtVerifier({ key, ...expected })(await makeToken())).to.equal(undefined);
    });
  }

  it('follows algorithms and clockToleranceMs', async () => {
    expect(await jwtVerifier({ key, ...expected, algorithms: ['HS512'] })(await sign())).to.equal(undefined);
    expect(
      await jwtVerifier({ key, ...expected, clockToleranceMs: 600_000 })(await refused['a past expiry']()),
    ).to.include({ sub: 'u1' });
  });

  it('names a missing or bad option', () => {
    expect(() => jwtVerifier({ key, audience: 'a' })).to.throw(/"issuer" is required/);
    expect(() => jwtVerifier({ key, issuer: 'a', audience: [] })).to.throw(/"audience" must be/);
    expect(() => jwtVerifier({ key: 'secret', ...expected })).to.throw(/"key" must be .* Buffer$/);
    const pem = Buffer.from(pair.publicKey.export({ type: 'spki', format: 'pem' }));
    expect(() => jwtVerifier({ key: pem, ...expected })).to.throw(/createPublicKey/);
    expect(() => jwtVerifier({ jwksUrl: 'keys.json', ...expected })).to.throw(/"jwksUrl"/);
    expect(() => jwtVerifier(expected)).to.throw(/exactly one of/);
  });
});
