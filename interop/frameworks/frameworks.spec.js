import { expect } from 'chai';
import { Code, itForKinds, KINDS, range, streamsRequests } from '../../spec/support/harness.js';
import { INSTALL_TIMEOUT_MS } from '../support/commands.js';
import { buildApps } from './build-apps.js';
import { useApp } from './use-app.js';

const FORWARDED = ['unary', 'bidi'];

/** The tests that hold for every app. */
function itServesInContext(app) {
  itForKinds('gives the ID to handlers, log lines, headers and trailers', async (kind) => {
    const sent = streamsRequests(kind) ? ['one', 'two', 'three'] : ['one'];
    const { code, texts, headers, trailers } = await app.call(kind, sent);
    expect(code).to.equal(Code.OK);
    expect(texts).to.deep.equal(Array(kind === 'bidi' ? 3 : 1).fill(app.id));
    expect(headers.toJSON()).to.deep.include({ 'x-request-id': [app.id], 'x-region': ['north'] });
    expect(trailers.toJSON()).to.deep.equal({ 'x-request-id': [app.id], 'x-cache': ['miss'] });

    const { user, grpc } = await app.accessLine();
    expect({ user, ...grpc }).to.include({
      user: 'ada',
      code: 'OK',
      received: sent.length,
      sent: texts.length,
    });
    expect(app.lines('answering').map(({ text }) => text)).to.deep.equal(sent);
  });

  it('keeps 40 concurrent calls apart, each with a downstream call', async () => {
    const ids = range(40).map((index) => `${app.id}-${index}`);
    const results = await Promise.all(ids.map((id, index) => app.call(KINDS[index % 4], 'unary hi', { id })));
    expect(results.flatMap(({ texts }) => texts)).to.deep.equal(ids);
    expect(app.downstreamCalls.flatMap((call) => call.ids)).to.have.members(ids);
  });

  itForKinds('logs the status of a failure, and still sends the trailers', async (kind) => {
    const { code, details, trailers } = await app.call(kind, 'missing');
    expect({ code, details }).to.deep.equal({ code: Code.NOT_FOUND, details: 'no such note' });
    expect(trailers.toJSON()).to.deep.include({ 'x-request-id': [app.id], 'x-cache': ['miss'] });
    expect((await app.accessLine()).grpc).to.include({ code: 'NOT_FOUND', details });
  });

  itForKinds('refuses a bad token before the handler', async (kind) => {
    const { code } = await app.call(kind, 'one', { headers: { authorization: 'Bearer forged' } });
    expect(code).to.equal(Code.UNAUTHENTICATED);
    expect((await app.accessLine()).grpc.code).to.equal('UNAUTHENTICATED');
    expect(app.lines('answering')).to.deep.equal([]);
  });

  itForKinds('aborts the signal and logs CANCELLED when the client leaves', async (kind) => {
    const { call } = app.call(kind, 'hang');
    await app.line('answering');
    call.cancel();
    await app.line('aborted');
    expect((await app.accessLine()).grpc.code).to.equal('CANCELLED');
  });

  it('logs DEADLINE_EXCEEDED when the deadline passes', async () => {
    await app.call('unary', 'hang', { deadline: Date.now() + 500 });
    expect((await app.accessLine()).grpc.code).to.equal('DEADLINE_EXCEEDED');
  });

  itForKinds(
    'passes the ID and a cancel downstream',
    async (kind) => {
      const { call } = app.call('unary', `${kind} hang`);
      const { ids, cancelled } = await app.downstreamCall();
      expect(ids).to.deep.equal([app.id]);
      call.cancel();
      await cancelled;
    },
    FORWARDED,
  );
}

function itUsesTheClientInterceptor(app) {
  itForKinds(
    'passes the deadline downstream, and logs that call',
    async (kind) => {
      const deadline = Date.now() + 30_000;
      await app.call('unary', `${kind} hi`, { deadline });
      expect((await app.downstreamCall()).deadline).to.be.closeTo(deadline, 5000);
      expect((await app.accessLine('client')).grpc).to.include({ code: 'OK', sent: 1, received: 1 });
    },
    FORWARDED,
  );
}

/** A framework catches what its handlers throw, before this library can see it. */
function itLeavesErrorsToTheFramework(app) {
  for (const [text, what] of [
    ['bug', 'an unexpected error'],
    ['statusError', "a handler's StatusError"],
  ]) {
    it(`answers ${what} as UNKNOWN, with no err in the access line`, async () => {
      expect((await app.call('unary', text)).code).to.equal(Code.UNKNOWN);
      expect(await app.accessLine())
        .to.nested.include({ 'grpc.code': 'UNKNOWN' })
        .and.not.have.property('err');
    });
  }
}

describe('the packed library', () => {
  let entries;

  before(async function () {
    this.timeout(INSTALL_TIMEOUT_MS);
    entries = await buildApps();
  });

  describe('in a NestJS microservice', () => {
    const app = useApp(() => entries.nest);
    itServesInContext(app);
    itUsesTheClientInterceptor(app);
    itLeavesErrorsToTheFramework(app);

    itForKinds('runs guards in the request', async (kind) => {
      await app.call(kind, 'one');
      await app.accessLine();
      expect(app.lines('guarding')).to.have.length(1);
    });
  });

  describe('in a nice-grpc server', () => {
    const app = useApp(() => entries.niceGrpc);
    itServesInContext(app);
    itLeavesErrorsToTheFramework(app);

    it('sends no deadline downstream, but cancels that call when the deadline passes', async () => {
      app.call('unary', 'unary hang', { deadline: Date.now() + 750 });
      const { deadline, cancelled } = await app.downstreamCall();
      expect(deadline).to.equal(Infinity);
      await cancelled;
    });
  });

  for (const format of ['esm', 'cjs']) {
    describe(`in a minified esbuild bundle (${format})`, () => {
      const app = useApp(() => entries[format]);
      itServesInContext(app);
      itUsesTheClientInterceptor(app);

      it('hides an unexpected error from the client, and logs it', async () => {
        expect(await app.call('unary', 'bug')).to.include({ code: Code.INTERNAL, details: 'Internal error' });
        expect((await app.accessLine()).err).to.include({ type: 'Error', message: 'a private detail' });
      });
    });
  }
});
