import {
  createHash,
  createHmac,
  createSecretKey,
  generateKeyPairSync,
  randomBytes,
  randomUUID,
} from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { defineClientInterceptor } from 'grpc-request-context';
import { clientAuthInterceptor, serverAuthInterceptor, signedService } from 'grpc-request-context/auth';
import { MemoryReplayStore } from '../../dist/auth/signature/replay-store.js';
import {
  Code,
  Echo,
  itForKinds,
  KINDS,
  notes,
  range,
  moveClock,
  stopClock,
  streamsRequests,
  warnings,
} from '../support/harness.js';
import { checker, expectRefusal, key, onTheWire, rawCaller, signer, startSigned } from './signing-support.js';

const STREAMS = ['clientStream', 'bidi'];

describe('signed requests', () => {
  itForKinds('reach the handler as they were sent: empty, with maps, and large', async (kind) => {
    const all = [{}, { labels: { z: '1', a: '2' }, count: -1 }, { data: randomBytes(100_000) }];
    const { call, handled } = await startSigned();
    for (const requests of streamsRequests(kind) ? [all, []] : all.map((request) => [request])) {
      expect((await call(kind, { requests })).code).to.equal(Code.OK);
      expect(handled.splice(0)).to.eql([...requests, 'end']);
    }
  });

  itForKinds('may hold unknown fields, in an order that encoding again would change', async (kind) => {
    // Field 2, unknown fields of each wire type (a group among them), then field 1.
    const bytes = Buffer.from(
      '1007 3001 390102030405060708 4501020304 4b7a01784c 0a0161'.replaceAll(' ', ''),
      'hex',
    );
    const { address, handled } = await startSigned();
    await rawCaller(address, [signer({ streamField: 15 })])(kind, { requests: [bytes] });
    expect(handled).to.eql([{ count: 7, text: 'a' }, 'end']);
  });

  it("are signed without the caller's own value of the stream field", async () => {
    const { call, handled } = await startSigned();
    await call('bidi', { requests: [{ text: 'a', signature: 'stale' }] });
    expect(handled).to.eql([{ text: 'a' }, 'end']);
  });

  it('have the values as written, from a caller that reuses its request', async () => {
    const { call, handled } = await startSigned();
    const request = {};
    await Promise.all(
      range(3).map((count) => call('unary', { requests: [Object.assign(request, { count })] })),
    );
    expect(handled.filter((one) => one !== 'end')).to.have.deep.members(range(3).map((count) => ({ count })));
  });

  for (const [algorithm, keys] of Object.entries({
    HS512: { privateKey: createSecretKey(key), publicKey: { kty: 'oct', k: key.toString('base64url') } },
    ES256: generateKeyPairSync('ec', { namedCurve: 'P-256' }),
    EdDSA: generateKeyPairSync('ed25519'),
  })) {
    it(`work with ${algorithm}, which then is the only algorithm accepted`, async () => {
      const { call } = await startSigned({
        server: { algorithm, keys: { k1: keys.publicKey } },
        client: { algorithm, key: keys.privateKey },
      });
      expect((await call('bidi')).code).to.equal(Code.OK);
      expectRefusal(await call('unary', { interceptors: [signer()] }), 'does not verify');
    });
  }

  for (const [form, asOption] of Object.entries({
    'a Map': (keys) => keys,
    'a function': (keys) => async (keyId) => keys.get(keyId),
  })) {
    it(`survive a key rotation through ${form}`, async () => {
      const [keys, next] = [new Map([['k1', key]]), randomBytes(32)];
      const { call } = await startSigned({ server: { keys: asOption(keys) } });
      const codes = async () => [
        (await call()).code,
        (await call('unary', { interceptors: [signer({ key: next, keyId: 'k2' })] })).code,
      ];
      expect(await codes()).to.eql([Code.OK, Code.UNAUTHENTICATED]);
      keys.set('k2', next);
      expect(await codes()).to.eql([Code.OK, Code.OK]);
      keys.delete('k1');
      expect(await codes()).to.eql([Code.UNAUTHENTICATED, Code.OK]);
    });
  }

  itForKinds('are signed anew when a token refresh repeats the call', async (kind) => {
    const { call, handled, finished } = await startSigned({
      after: [checker(), serverAuthInterceptor({ verify: (token) => token === 'good' })],
    });
    const requests = streamsRequests(kind) ? notes('a', 'b', 'c') : notes('a');
    const auth = clientAuthInterceptor({ getToken: ({ challenge }) => (challenge ? 'good' : 'old') });
    expect((await call(kind, { requests, interceptors: [auth, signer()] })).code).to.equal(Code.OK);
    expect([handled, (await finished.reach(2))[0].grpc.details]).to.eql([
      [...requests, 'end'],
      'The bearer token is not valid',
    ]);
  });

  it('stay signed through async hooks after the signer', async () => {
    const { call } = await startSigned();
    const observing = defineClientInterceptor(() => ({ async onRequestMessage() {} }));
    expect((await call('bidi', { interceptors: [signer(), observing] })).code).to.equal(Code.OK);
  });

  itForKinds('are not needed in public methods', async (kind) => {
    const options = { publicMethods: ['echo.Echo/*'], streamField: undefined };
    const { call, handled } = await startSigned({ server: options, client: options });
    await call(kind);
    expect(handled).to.eql([{ text: 'hi' }, 'end']);
  });

  it('match the documented example', async () => {
    const [token] = /^eyJ\S+$/m.exec(readFileSync('docs/reference/signature-format.md', 'utf8'));
    stopClock(4_000_000_000_000);
    const { send, handled } = await startSigned({ server: { keys: { k1: Buffer.alloc(32, 'k') } } });
    await send('unary', {
      headers: { 'x-request-signature': token },
      requests: [Buffer.from('0a026869', 'hex')],
    });
    expect(handled).to.eql([{ text: 'hi' }, 'end']);
  });

  it('follow the documented format, written here with no JWT library', async () => {
    const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
    const sha256 = (bytes) => createHash('sha256').update(bytes).digest('base64url');
    function jwt(header, claims) {
      const input = `${encode({ alg: 'HS256', ...header })}.${encode(claims)}`;
      return `${input}.${createHmac('sha256', key).update(input).digest('base64url')}`;
    }
    const now = Math.floor(Date.now() / 1000);
    const headers = (claims) => ({
      'x-request-signature': jwt(
        { typ: 'grpc-request-signature-v1+jwt', kid: 'k1' },
        { aud: 'echo', iat: now, exp: now + 30, ...claims },
      ),
    });
    const { requestSerialize } = Echo.service.Bidi;
    const [body, jti] = [requestSerialize({ text: 'a' }), randomUUID()];
    const field = (claims) =>
      requestSerialize({ signature: jwt({ typ: 'grpc-message-signature-v1+jwt' }, { jti, ...claims }) });

    const { send, handled } = await startSigned();
    await send('unary', {
      headers: headers({ method: '/echo.Echo/Unary', jti: randomUUID(), sha256: sha256(body) }),
      requests: [body],
    });
    await send('bidi', {
      headers: headers({ method: '/echo.Echo/Bidi', jti }),
      requests: [
        Buffer.concat([body, field({ seq: 0, sha256: sha256(body) })]),
        field({ seq: 1, end: true }),
      ],
    });
    expect(handled).to.eql([{ text: 'a' }, 'end', { text: 'a' }, 'end']);
  });
});

describe('a signature check', () => {
  itForKinds('refuses a request in which any one byte is altered', async (kind) => {
    const wire = await onTheWire(kind, [{ text: 'abc', count: 5 }], { ttlMs: 60_000 });
    const { send, handled } = await startSigned({ server: { replayStore: { claim: () => true } } });
    for (const index of wire.requests[0].keys()) {
      const altered = Buffer.from(wire.requests[0]);
      altered[index] ^= 0x40;
      expectRefusal(await send(kind, { ...wire, requests: wire.requests.with(0, altered) }), '');
    }
    expect(handled).to.eql([]);
    expect((await send(kind, wire)).code).to.equal(Code.OK);
  });

  itForKinds('refuses a replay', async (kind) => {
    const [wire, { send, handled }] = [await onTheWire(kind), await startSigned()];
    const results = await Promise.all([send(kind, wire), send(kind, wire)]);
    expectRefusal(
      results.find(({ code }) => code !== Code.OK),
      'used before',
    );
    expect(handled).to.eql([{ text: 'hi' }, 'end']);
  });

  const refusals = {
    missing: async () => ({ headers: {} }),
    malformed: async () => ({ headers: { 'x-request-signature': 'a.b.c' } }),
    'another method': (kind) => onTheWire(KINDS[KINDS.indexOf(kind) ^ 1]),
    '"aud" is wrong': (kind) => onTheWire(kind, undefined, { audience: 'other' }),
    'key is unknown': (kind) => onTheWire(kind, undefined, { keyId: 'constructor' }),
    'does not verify': (kind) => onTheWire(kind, undefined, { key: randomBytes(32) }),
    maxTtlMs: (kind) => onTheWire(kind, undefined, { ttlMs: 60_001 }),
    expired: (kind) => onTheWire(kind).finally(() => moveClock(6001)),
    'from the future': (kind) => onTheWire(kind).finally(() => moveClock(-30_000)),
  };
  for (const [reason, makeWire] of Object.entries(refusals)) {
    itForKinds(`refuses a call with: ${reason}`, async (kind) => {
      const { send, handled } = await startSigned();
      expectRefusal(await send(kind, { requests: [Buffer.alloc(0)], ...(await makeWire(kind)) }), reason);
      expect(handled).to.eql([]);
    });
  }

  const tamperings = {
    reordered: [([a, b, end]) => [b, a, end], 0],
    repeated: [([a, b, end]) => [a, a, b, end], 1],
    'missing its last message': [([a, , end]) => [a, end], 1],
    truncated: [([a, b]) => [a, b], 2],
    emptied: [() => [], 0],
    'spliced from another call': [([a, , end], [, b]) => [a, b, end], 1],
    'continued after its end': [([a, b, end]) => [a, b, end, b], 2],
    'given a field after the signature': [
      ([a, b, end]) => [Buffer.concat([a, Buffer.from([0x10, 1])]), b, end],
      0,
    ],
    'given a body in its closing message': [
      ([a, b, end]) => [a, b, Buffer.concat([Buffer.from([0x10, 1]), end])],
      2,
    ],
  };
  for (const [tampering, [tamper, intact]] of Object.entries(tamperings)) {
    itForKinds(
      `refuses a stream that is ${tampering}`,
      async (kind) => {
        const [wire, other] = [
          await onTheWire(kind, notes('a', 'b')),
          await onTheWire(kind, notes('a', 'b')),
        ];
        const { send, handled } = await startSigned();
        expectRefusal(await send(kind, { ...wire, requests: tamper(wire.requests, other.requests) }), '');
        expect(handled).to.eql(notes('a', 'b').slice(0, intact));
      },
      STREAMS,
    );
  }

  it('lets a stream outlive its header', async () => {
    const { call, handled } = await startSigned({ server: { replayStore: { claim: () => true } } });
    const pending = call('bidi', { open: true });
    await handled.reach(1);
    moveClock(3_600_000);
    pending.call.end({ text: 'late' });
    await pending;
    expect(handled).to.eql([...notes('hi', 'late'), 'end']);
  });

  it('stops a replay at another replica through a shared store, which must cover the clock tolerance', async () => {
    const claims = new Map();
    const replayStore = {
      claim: async (nonce, ttlMs) => !claims.has(nonce) && Boolean(claims.set(nonce, Date.now() + ttlMs)),
    };
    const signedAt = Date.now();
    const wire = await onTheWire('unary');
    const replicas = [
      await startSigned({ server: { replayStore } }),
      await startSigned({ server: { replayStore } }),
    ];
    expect((await replicas[0].send('unary', wire)).code).to.equal(Code.OK);
    expectRefusal(await replicas[1].send('unary', wire), 'used before');
    expect([...claims.values()][0]).to.be.at.least(signedAt + 6000);
  });

  it('is UNAVAILABLE when the store is down', async () => {
    const { call, handled } = await startSigned({
      server: { replayStore: { claim: () => Promise.reject(new Error('down')) } },
    });
    expect([(await call()).code, handled]).to.eql([Code.UNAVAILABLE, []]);
  });

  it('is UNAVAILABLE while the default store is full, until its nonces expire', async () => {
    const replayStore = new MemoryReplayStore();
    for (const nonce of range(100_000)) replayStore.claim(`${nonce}`, 60_000);
    const { call } = await startSigned({ server: { replayStore } });
    expect((await call()).code).to.equal(Code.UNAVAILABLE);

    moveClock(62_000);
    expect((await call()).code).to.equal(Code.OK);
  });
});

describe('a faulty signing set-up', () => {
  for (const side of ['client', 'server']) {
    for (const streamField of [undefined, 'nothing', 'count']) {
      itForKinds(
        `fails a stream at once when the ${side}'s streamField is ${streamField}`,
        async (kind) => {
          const { call, handled } = await startSigned({ [side]: { streamField } });
          const { code, details } = await call(kind, { requests: [], open: true });
          expect([code, details.includes('"streamField"'), handled]).to.eql([Code.INTERNAL, true, []]);
        },
        STREAMS,
      );
    }
  }

  for (const [remedy, setup] of Object.entries({
    signedService: { serverOptions: {} },
    serverContextInterceptor: { context: false },
  })) {
    it(`fails closed and names ${remedy} when that is missing`, async () => {
      const { call, handled } = await startSigned(setup);
      const { code, details } = await call();
      expect([code, details.includes(remedy), handled]).to.eql([Code.INTERNAL, true, []]);
    });
  }

  it('fails closed and warns when the interceptor is missing', async () => {
    const { call, handled } = await startSigned({ after: [] });
    expect([(await call()).code, handled]).to.eql([Code.INTERNAL, []]);
    expect((await warnings())[0].message).to.include('needs serverSignatureInterceptor');
  });

  it('names a bad option', () => {
    for (const [name, value] of Object.entries({
      key: 'text',
      keyId: '',
      audience: undefined,
      algorithm: 'none',
      ttlMs: 0,
      streamField: 0,
    })) {
      expect(() => signer({ [name]: value })).to.throw(TypeError, `"${name}"`);
    }
    for (const [name, value] of Object.entries({ keys: { k1: 'text' }, maxTtlMs: '1', replayStore: {} })) {
      expect(() => checker({ [name]: value })).to.throw(TypeError, `"${name}"`);
    }
    for (const make of [signer, checker])
      expect(() => make({ algorithm: 'ES256' })).to.throw(/does not suit a secret/);
    expect(() => signedService(Echo)).to.throw(TypeError, /such as Orders.service/);
  });
});
