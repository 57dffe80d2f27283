import { expect } from 'chai';
import { getRequestId, outgoingHeaders, serverContextInterceptor } from 'grpc-request-context';
import { Code, echoing, handlers, itForKinds, start, UUID, warnings } from '../support/harness.js';

async function idFor(incoming, context) {
  let seen;
  const { call } = await start(
    echoing(() => (seen = getRequestId())),
    { context },
  );
  const { code, trailers } = await call('unary', { headers: { 'x-request-id': incoming } });
  expect([code, trailers.get('x-request-id')]).to.eql([Code.OK, [seen]]);
  return seen;
}

describe('the request ID', () => {
  itForKinds('comes back once in the headers and once in the trailers', async (kind) => {
    const { headers, trailers } = await (await start()).call(kind);
    expect(headers.get('x-request-id')[0]).to.match(UUID);
    expect(trailers.toJSON()).to.eql({ 'x-request-id': headers.get('x-request-id') });
  });

  it('is the first of several, which arrive as one string', async () => {
    expect(await idFor(['first', 'second'])).to.equal('first');
  });

  it('may be 200 characters long', async () => {
    expect(await idFor('x'.repeat(200))).to.equal('x'.repeat(200));
  });

  for (const bad of ['', 'a b', 'a"b', "a'b", 'a\\b', '<a', 'a>', 'x'.repeat(201)]) {
    it(`is replaced when it is ${JSON.stringify(bad.slice(0, 9))}`, async () => {
      expect(await idFor(bad)).to.match(UUID);
    });
  }

  it('is made afresh when the caller is not trusted', async () => {
    expect(await idFor('theirs', { trustIncoming: false, generateRequestId: () => 'ours' })).to.equal('ours');
  });

  it('replaces one that was turned down in call.metadata, which handlers often pass on', async () => {
    let forwarded;
    const { call } = await start(
      echoing(({ call }) => (forwarded = call.metadata.get('x-request-id'))),
      { context: { trustIncoming: false } },
    );
    expect(
      (await call('unary', { headers: { 'x-request-id': 'theirs' } })).trailers.get('x-request-id'),
    ).to.eql(forwarded);
  });

  it('falls back to a UUID when the generator is broken', async () => {
    expect(await idFor([], { generateRequestId: () => 'a\nb' })).to.match(UUID);
    expect(await idFor([], { generateRequestId: () => JSON.parse('') })).to.match(UUID);
    expect(await warnings()).to.have.length(2);
  });

  it('travels under the configured header', async () => {
    let outgoing;
    const { call } = await start(
      echoing(() => (outgoing = outgoingHeaders())),
      { context: { requestIdHeader: 'X-Corr' } },
    );
    const { trailers } = await call('unary', { headers: { 'x-corr': 'c1', 'x-request-id': 'other' } });
    expect([outgoing, trailers.getMap()]).to.eql([{ 'x-corr': 'c1' }, { 'x-corr': 'c1' }]);
  });

  it("replaces a downstream service's ID in trailers that are passed on", async () => {
    const downstream = await start(handlers(({ fail }) => fail({ code: Code.NOT_FOUND, details: 'gone' })));
    const { call, lines } = await start(handlers(async ({ fail }) => fail((await downstream.call()).error)));
    const { code, trailers } = await call('unary', { headers: { 'x-request-id': 'ours' } });
    expect([code, trailers.get('x-request-id')]).to.eql([Code.NOT_FOUND, ['ours']]);
    expect(lines.filter(({ level }) => level >= 40)).to.eql([]);
  });
});

describe('serverContextInterceptor options', () => {
  const bad = {
    logger: [{}, console.log],
    logLevel: ['info'],
    requestIdHeader: ['', 'a b', ':path', 'connection', 'grpc-id', 'id-bin', 'content-type', 'user-agent', 7],
    generateRequestId: ['uuid'],
    trustIncoming: ['no'],
    responseHeaders: [[], { te: 'x' }, { a: 1 }, { 'x-request-id': 'x' }, { big: 'x'.repeat(8000) }],
    maxMetadataBytes: [0, 1.5, '1', 100_000],
    tracing: [0],
    metrics: [null],
    ignore: ['/a.B/C', ['Method'], ['a.*/C'], [1]],
    misspelt: [true],
  };
  for (const [name, values] of Object.entries(bad)) {
    it(`name a bad ${name} when the interceptor is made`, () => {
      for (const value of values)
        expect(() => serverContextInterceptor({ [name]: value })).to.throw(`"${name}"`);
    });
  }
});
