import { expect } from 'chai';
import {
  clientContextInterceptor,
  forwardHeader,
  getRequestId,
  httpContextMiddleware,
  logBindings,
  outgoingHeaders,
  runDetached,
  runWithContext,
  serverContextInterceptor,
} from 'grpc-request-context';
import {
  Code,
  echoing,
  handlers,
  itForKinds,
  outcomeOf,
  range,
  serveHttp,
  start,
  UUID,
} from '../support/harness.js';
import { startSdk, traceparent } from '../support/telemetry.js';

const ownOf = (headers) =>
  Object.fromEntries(
    Object.entries(headers).filter(([key]) => key !== 'user-agent' && key !== 'x-request-id'),
  );

/** Each runs `fn` in a request with these options and headers, and gives its result. */
const transports = {
  async gRPC(options, headers, fn) {
    let result;
    await (
      await start(
        echoing(async () => (result = await fn())),
        { context: options },
      )
    ).call('unary', { headers });
    return result;
  },
  async HTTP(options, headers, fn) {
    let result;
    const middleware = httpContextMiddleware(options);
    const url = await serveHttp((req, res) =>
      middleware(req, res, async () => ((result = await fn()), res.end())),
    );
    const text = Object.entries(headers).map(([key, value]) => [
      key,
      Buffer.isBuffer(value) ? value.toString('base64') : value,
    ]);
    await fetch(url, { headers: text });
    return result;
  },
  'a job': (options, headers, fn) => runWithContext({ ...options, headers }, fn),
};

/** `send` makes a call, and gives the headers that arrived. */
async function startNextHop() {
  let arrived;
  const { call } = await start(
    echoing((exchange) => (arrived = ownOf(exchange.call.metadata.getMap()))),
    { client: [clientContextInterceptor()] },
  );
  return (kind, options) => call(kind, options).then(({ code }) => (code === Code.OK ? arrived : code));
}

for (const [transport, within] of Object.entries(transports)) {
  describe(`the headers that travel, in ${transport}`, () => {
    const forwardHeaders = ['X-Tenant-Id', 'x-b3-*', 'x-key-bin'];
    const listed = { 'x-tenant-id': 'acme', 'x-b3-sampled': '1', 'x-key-bin': Buffer.of(0, 255) };

    itForKinds('go out with its calls, and no others do', async (kind) => {
      const send = await startNextHop();
      expect(await within({ forwardHeaders }, { ...listed, 'x-other': 'a' }, () => send(kind))).to.eql(
        listed,
      );
    });

    it("are in outgoingHeaders and in runDetached, and give way to a call's own", async () => {
      const send = await startNextHop();
      const [record, sent] = await within({ forwardHeaders }, listed, async () => [
        ownOf(outgoingHeaders()),
        await runDetached(() => send('unary', { headers: { 'x-tenant-id': 'own' } })),
      ]);
      expect(record).to.eql({ ...listed, 'x-key-bin': 'AP8=' });
      expect(sent).to.eql({ ...listed, 'x-tenant-id': 'own' });
    });

    it('include credentials only when they are named in full', async () => {
      const headers = { authorization: 'Bearer a', cookie: 'a=b', 'x-a': 'b' };
      const forwarded = (list) => within({ forwardHeaders: list }, headers, outgoingHeaders);
      expect(await forwarded(['*', 'auth*', 'cookie*']))
        .to.include({ 'x-a': 'b' })
        .and.not.have.any.keys('authorization', 'cookie', 'host', 'connection');
      expect(ownOf(await forwarded(['authorization']))).to.eql({ authorization: 'Bearer a' });
    });

    it('stay within 32 entries and 4 KiB, with those named in full first', async () => {
      const send = await startNextHop();
      const many = Object.fromEntries(range(40).map((n) => [`x-b3-${n}`, 'a']));
      const sent = await within(
        { forwardHeaders },
        { 'x-b3-big': 'a'.repeat(4100), ...many, 'x-tenant-id': 'acme' },
        send.bind(null, 'unary'),
      );
      expect(Object.keys(sent)).to.have.length(32).and.include('x-tenant-id').and.not.include('x-b3-big');
    });

    it('are logged under their field, cut at 256 characters', async () => {
      const logHeaders = { 'X-Tenant-Id': 'tenant', 'x-absent': 'absent' };
      const { requestId, ...fields } = await within(
        { logHeaders },
        { 'x-tenant-id': '"'.repeat(300) },
        logBindings,
      );
      expect([requestId.length, fields]).to.eql([36, { tenant: '"'.repeat(256) }]);
    });

    it('take the ID from the first usable name of a list, and send it on under the first', async () => {
      const idsOf = (headers) =>
        within({ requestIdHeader: ['x-own-id', 'X-Correlation-Id'] }, headers, outgoingHeaders);
      expect(await idsOf({ 'x-own-id': 'a', 'x-correlation-id': 'b' })).to.eql({ 'x-own-id': 'a' });
      expect(await idsOf({ 'x-own-id': '<bad>', 'x-correlation-id': 'b' })).to.eql({ 'x-own-id': 'b' });
    });
  });
}

describe('the headers that travel', () => {
  it('leave out what gRPC cannot carry, and the call goes on', async () => {
    const send = await startNextHop();
    const headers = {
      'x-a': 'é',
      'x-b': 'line\nbreak',
      'x-c': ' padded',
      'x-d!': 'a',
      etag: ['a', 'b'],
      te: 'a',
      'grpc-timeout': '1n',
      'x-good': 'a',
    };
    expect(await runWithContext({ headers, forwardHeaders: ['*'] }, () => send('unary'))).to.eql({
      'x-good': 'a',
    });
  });

  it('are trusted once listed, whatever trustIncoming is', async () => {
    const options = { trustIncoming: false, forwardHeaders: ['x-tenant-id', 'baggage', 'x-request-id'] };
    const headers = { 'x-tenant-id': 'acme', baggage: 'a=b', 'x-request-id': 'given' };
    for (const within of [transports.gRPC, transports.HTTP]) {
      const sent = await within(options, headers, outgoingHeaders);
      expect(ownOf(sent)).to.eql(ownOf(headers));
      expect(sent['x-request-id']).to.match(UUID);
    }
  });

  itForKinds('are on the access line and the server span when logged', async (kind) => {
    const { spans } = startSdk();
    const { call, accessLine } = await start(echoing(), {
      context: { logHeaders: { 'x-tenant-id': 'tenant' } },
    });
    await call(kind, { headers: { 'x-tenant-id': 'acme' } });
    expect((await accessLine()).tenant).to.equal('acme');
    expect(spans[0].attributes['rpc.request.metadata.x-tenant-id']).to.eql(['acme']);
    expect(spans[0].attributes['rpc.request.header.x-tenant-id']).to.eql(['acme']);
  });

  it('are checked at set-up', () => {
    const bad = [
      { forwardHeaders: 'x-a' },
      { forwardHeaders: ['x-*-id'] },
      { forwardHeaders: ['host'] },
      { logHeaders: ['x-a'] },
      { logHeaders: { 'x-a': 'msg' } },
      { requestIdHeader: [] },
      { requestIdHeader: ['x-a', 'te'] },
    ];
    for (const options of bad) {
      for (const make of [
        serverContextInterceptor,
        httpContextMiddleware,
        (given) => runWithContext(given, () => {}),
      ]) {
        expect(() => make(options)).to.throw(TypeError, Object.keys(options)[0]);
      }
    }
  });
});

describe('forwardHeader', () => {
  it('adds, replaces and removes, and detached work has a copy', () => {
    const seen = runWithContext({ headers: { 'x-a': '1', 'x-b': '1' }, forwardHeaders: ['x-*'] }, () => {
      const results = [forwardHeader('X-A', '2'), forwardHeader('x-b', []), forwardHeader('x-c', ['3', '4'])];
      runDetached(() => forwardHeader('x-a', 'detached'));
      return [results, ownOf(outgoingHeaders())];
    });
    expect(seen).to.eql([[true, true, true], { 'x-a': '2', 'x-c': '3, 4' }]);
  });

  it('returns and throws like setHeader, and then changes nothing', () => {
    expect(forwardHeader('x-a', 'b')).to.equal(false);
    runWithContext({}, () => {
      for (const entry of [
        ['x-a', 'é'],
        ['te', 'a'],
        ['x-request-id', 'a'],
        ['host', 'a'],
      ])
        expect(outcomeOf(() => forwardHeader(...entry))).to.be.instanceOf(TypeError);
      expect(() => forwardHeader('x-a', 'a'.repeat(4096))).to.throw(RangeError, /4096 bytes/);
      expect(ownOf(outgoingHeaders())).to.eql({});
    });
  });
});

describe('a gateway with trustIncoming: false that forwards all headers', () => {
  const headers = {
    'x-request-id': 'given',
    'x-correlation-id': 'given',
    traceparent: traceparent(),
    tracestate: 'a=given',
    baggage: 'a=given',
  };
  const options = { trustIncoming: false, requestIdHeader: ['x-request-id', 'x-correlation-id'] };

  itForKinds("finds nothing of the caller's in call.metadata, with no SDK", async (kind) => {
    let seen;
    const { call } = await start(
      handlers(({ call, reply }) => ((seen = [call.metadata.getMap(), getRequestId()]), reply())),
      { context: options },
    );
    await call(kind, { headers });
    expect([ownOf(seen[0]), seen[0]['x-request-id']]).to.eql([{}, seen[1]]);
  });

  it("finds nothing of the caller's in any form of req.headers", async () => {
    const middleware = httpContextMiddleware(options);
    const url = await serveHttp((req, res) =>
      middleware(req, res, () => res.end(JSON.stringify([req.headers, req.headersDistinct, req.rawHeaders]))),
    );
    const response = await fetch(url, { headers });
    const text = await response.text();
    expect(text).not.to.match(/given|traceparent/);
    expect(text.split(response.headers.get('x-request-id'))).to.have.length(4);
  });
});
