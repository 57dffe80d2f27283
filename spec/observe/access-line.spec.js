import { expect } from 'chai';
import {
  addLogFields,
  defaultLogLevel,
  getRequestId,
  onRequestEnd,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import {
  captureLogs,
  Code,
  echoing,
  handlers,
  itForKinds,
  notes,
  pathOf,
  range,
  start,
  streamsRequests,
  warnings,
} from '../support/harness.js';

describe('the access line', () => {
  itForKinds('has exactly the documented fields', async (kind) => {
    const { call, accessLine } = await start(
      echoing(() => (addLogFields({ early: 1 }), onRequestEnd(() => addLogFields({ late: 2 })))),
    );
    await call(kind, { requests: notes('a', 'b'), headers: { 'x-request-id': 'a', secret: 'x' } });
    const line = await accessLine();
    const { durationMs, peer } = line.grpc;
    expect(line).to.eql({
      ...{ level: 30, time: line.time, msg: 'call finished', requestId: 'a', early: 1, late: 2 },
      grpc: {
        side: 'server',
        method: pathOf(kind),
        code: 'OK',
        durationMs,
        peer,
        sent: 1,
        received: streamsRequests(kind) ? 2 : 1,
      },
    });
    expect(durationMs).to.be.above(0);
    expect(peer).to.match(/^127\.0\.0\.1:\d+$/);
  });

  for (const [title, options] of Object.entries({ with: {}, without: { mixin: undefined } })) {
    it(`has each binding once ${title} the mixin`, async () => {
      const { call, accessLine, raw } = await start(
        echoing(() => addLogFields({ order: 1 })),
        { logs: captureLogs(options) },
      );
      await call();
      await accessLine();
      expect(raw[0].match(/"(requestId|order)"/g)).to.eql(['"requestId"', '"order"']);
    });
  }

  it('has the details and the level of each failure', async () => {
    const { call, finished } = await start(
      handlers(({ call, fail }) => fail({ code: call.request.count, details: 'a\n"b"' })),
    );
    for (const count of range(17).slice(1)) await call('unary', { requests: [{ count }] });
    await finished.reach(16);
    const at = (level) => finished.filter((line) => line.level === level).map((line) => line.grpc.code);
    expect(at(50)).to.eql(['UNKNOWN', 'UNIMPLEMENTED', 'INTERNAL', 'DATA_LOSS']);
    expect(at(30)).to.eql([
      'CANCELLED',
      'INVALID_ARGUMENT',
      'NOT_FOUND',
      'ALREADY_EXISTS',
      'UNAUTHENTICATED',
    ]);
    expect(at(40)).to.have.length(7);
    expect(finished[0].grpc.details).to.equal('a\n"b"');
    expect([defaultLogLevel(11000, 'server'), defaultLogLevel(Code.OK, 'client')]).to.eql(['error', 'debug']);
  });

  it("holds an error's causes, even in a circle, and none of their other properties", async () => {
    const cause = Object.assign(new Error('inner'), { request: { password: 'marker' } });
    cause.cause = cause;
    const { call, accessLine, raw } = await start(
      wrapService(echoing(() => Promise.reject(new StatusError(Code.UNAVAILABLE, 'outer', {}, { cause })))),
    );
    expect((await call()).details).to.equal('outer');
    expect((await accessLine()).err.message).to.match(/^outer: inner/);
    expect(raw.join()).not.to.include('marker');
  });

  it('takes its level from logLevel, which may silence it or be broken', async () => {
    const levels = ['fatal', 'silent', 'loud'];
    const asked = [];
    const { call, finished } = await start(echoing(), {
      context: { logLevel: (...args) => (asked.push(args), levels.shift() ?? JSON.parse('')) },
    });
    for (let n = 0; n < 4; n++) await call();
    expect((await finished.reach(3)).map(({ level }) => level)).to.eql([60, 30, 30]);
    expect(asked[0]).to.eql([Code.OK, 'server']);
    expect(await warnings()).to.have.length(2);
  });

  for (const ignore of [
    ['/echo.Echo/Unary'],
    ['echo.Echo/Unary', 'echo.Ech/*'],
    (path) => path === '/echo.Echo/Unary',
  ]) {
    it(`is left out for ${ignore}, which keeps its context`, async () => {
      const seen = [];
      const { call, accessLine } = await start(
        echoing(() => seen.push(getRequestId())),
        { context: { ignore } },
      );
      await call('unary', { headers: { 'x-request-id': 'a' } });
      await call('bidi', { headers: { 'x-request-id': 'b' } });
      expect([seen, (await accessLine()).requestId]).to.eql([['a', 'b'], 'b']);
    });
  }

  it('is left out for a whole service', async () => {
    const { call, lines } = await start(echoing(), { context: { ignore: ['echo.Echo/*'] } });
    for (const kind of ['unary', 'bidi']) expect((await call(kind)).code).to.equal(Code.OK);
    expect(lines).to.eql([]);
  });

  it('harms no call when the logger throws', async () => {
    const broken = () => JSON.parse('');
    const { call } = await start(echoing(), {
      context: { logger: { debug: broken, info: broken, warn: broken, error: broken } },
    });
    expect([(await call()).code, (await call()).code]).to.eql([Code.OK, Code.OK]);
    expect((await warnings()).map(({ message }) => message)).to.eql(['the logger threw']);
  });
});
