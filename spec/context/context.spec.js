import { expect } from 'chai';
import {
  addLogFields,
  createContextKey,
  getContext,
  getRequestId,
  logBindings,
  onRequestEnd,
  outgoingHeaders,
  runDetached,
  runWithContext,
  sendHeaders,
  setHeader,
  setTrailer,
  withLogFields,
} from 'grpc-request-context';
import { captureLogs, deferred, nextTurn, UUID, warnings } from '../support/harness.js';

const user = createContextKey('user');

describe('outside a request', () => {
  it('readers give nothing and writers return false', () => {
    expect([getRequestId(), getContext(), user.get()]).to.eql([undefined, undefined, undefined]);
    expect([logBindings(), outgoingHeaders()]).to.eql([{}, {}]);
    const written = [
      user.set(1),
      addLogFields({ a: 1 }),
      onRequestEnd(() => {}),
      setHeader('a', 'b'),
      setTrailer('a', 'b'),
      sendHeaders(),
    ];
    expect(written).to.eql([false, false, false, false, false, false]);
  });

  it('runDetached and withLogFields still run their function', () => {
    expect(runDetached(() => [getRequestId()])).to.eql([undefined]);
    expect(withLogFields({ a: 1 }, logBindings)).to.eql({ a: 1 });
  });
});

describe('runWithContext', () => {
  it('takes the given ID, else the one in the headers, else a new one', () => {
    const idOf = (options) => runWithContext(options, getRequestId);
    expect(idOf({ requestId: 'given', headers: { 'x-request-id': 'other' } })).to.equal('given');
    expect(idOf({ headers: { 'X-Request-ID': ' first , second' } })).to.equal('first');
    expect(idOf({ headers: { 'x-request-id': [Buffer.from('from-queue'), 'second'] } })).to.equal(
      'from-queue',
    );
    expect(idOf({ headers: { 'x-request-id': '<bad>', other: null } })).to.match(UUID);
    expect(idOf({})).to.match(UUID);
  });

  it('uses its own header name, in and out', () => {
    const options = { requestIdHeader: 'X-Job', headers: { 'x-job': 'j1' } };
    expect(runWithContext(options, outgoingHeaders)).to.eql({ 'x-job': 'j1' });
  });

  it('gives a read-only context with no method, peer or deadline', () => {
    const context = runWithContext({ requestId: 'a' }, getContext);
    expect({ ...context }).to.eql({
      requestId: 'a',
      method: undefined,
      peer: undefined,
      deadline: undefined,
      signal: context.signal,
    });
    expect(context.signal.aborted).to.equal(false);
    expect(() => (context.requestId = 'b')).to.throw(TypeError);
  });

  it('inherits nothing from a surrounding request', () => {
    runWithContext({ requestId: 'outer' }, () => {
      user.set('ann');
      addLogFields({ a: 1 });
      const inner = withLogFields({ b: 2 }, () =>
        runWithContext({ requestId: 'inner' }, () => [user.get(), logBindings()]),
      );
      expect(inner).to.eql([undefined, { requestId: 'inner' }]);
      expect(logBindings()).to.eql({ requestId: 'outer', a: 1 });
    });
  });

  it('ends once, in its context, when the function returns, throws, resolves or rejects', async () => {
    const events = [];
    const run = (requestId, fn) =>
      runWithContext({ requestId }, () => (onRequestEnd(() => events.push(`end ${getRequestId()}`)), fn()));
    expect(run('returns', () => 1)).to.equal(1);
    expect(() => run('throws', () => JSON.parse(''))).to.throw(SyntaxError);
    await run('resolves', () => nextTurn().then(() => events.push('work')));
    expect(await run('rejects', () => Promise.reject('no')).catch((error) => error)).to.equal('no');
    expect(events).to.eql(['end returns', 'end throws', 'work', 'end resolves', 'end rejects']);
  });

  it('runs every end listener although one throws and one rejects', async () => {
    let ran = false;
    runWithContext({}, () => {
      onRequestEnd(() => JSON.parse(''));
      onRequestEnd(async () => JSON.parse(''));
      onRequestEnd(() => (ran = true));
    });
    expect(ran).to.equal(true);
    expect((await warnings()).map(({ message }) => message)).to.eql(
      Array(2).fill('an onRequestEnd listener failed'),
    );
  });

  it('leaves late work its ID, fields and keys, but takes no more end listeners', async () => {
    const late = deferred();
    runWithContext({ requestId: 'a' }, () => {
      setImmediate(() =>
        late.resolve([
          user.set(7),
          addLogFields({ b: 1 }),
          onRequestEnd(() => {}),
          user.get(),
          logBindings(),
        ]),
      );
    });
    expect(await late).to.eql([true, true, false, 7, { requestId: 'a', b: 1 }]);
  });

  it('names a bad option or argument', () => {
    expect(() => runWithContext({ requestId: 'a b' }, () => {})).to.throw(
      TypeError,
      /"requestId" must be 1 to 200/,
    );
    expect(() => runWithContext({ headers: new Map() }, () => {})).to.throw(
      TypeError,
      /"headers" must be a plain/,
    );
    expect(() => runWithContext({ requestIdHeader: 'te' }, () => {})).to.throw(
      TypeError,
      /"requestIdHeader"/,
    );
    expect(() => runWithContext({ requestID: 'a' }, () => {})).to.throw(
      TypeError,
      /unknown option "requestID"/,
    );
    expect(() => runWithContext(() => {})).to.throw(TypeError, /"options"/);
    expect(() => runWithContext({})).to.throw(TypeError, /"fn" must be a function/);
  });
});

describe('runDetached', () => {
  it('keeps the ID, works on copies of the fields and keys, and has an end of its own', async () => {
    await runWithContext({ requestId: 'a' }, async () => {
      user.set('ann');
      addLogFields({ x: 1 });
      let ended = false;
      const seen = await withLogFields({ y: 2 }, () =>
        runDetached(async () => {
          const before = user.get();
          onRequestEnd(() => (ended = true));
          user.set('bob');
          addLogFields({ x: 3 });
          return [before, user.get(), logBindings()];
        }),
      );
      expect(seen).to.eql(['ann', 'bob', { requestId: 'a', x: 3, y: 2 }]);
      expect([ended, user.get(), logBindings()]).to.eql([true, 'ann', { requestId: 'a', x: 1 }]);
    });
  });
});

describe('context keys', () => {
  it('are distinct although they share a name', () => {
    runWithContext({}, () => {
      user.set('ann');
      expect([user.get(), createContextKey('user').get()]).to.eql(['ann', undefined]);
    });
  });
});

describe('log fields', () => {
  it('keep parallel branches apart, while addLogFields reaches them all', async () => {
    const branch = (name) =>
      withLogFields({ [name]: true }, async () => {
        addLogFields({ [`from-${name}`]: 1 });
        await nextTurn();
        return Object.keys(logBindings());
      });
    expect(await runWithContext({}, () => Promise.all([branch('a'), branch('b')]))).to.eql([
      ['requestId', 'from-a', 'from-b', 'a'],
      ['requestId', 'from-a', 'from-b', 'b'],
    ]);
  });

  it("do not pick up one line's fields, which pino merges into the mixin's object", () => {
    const { logger, raw } = captureLogs({ timestamp: false });
    runWithContext({ requestId: 'a' }, () => {
      addLogFields({ order: 1 });
      logger.info({ only: 'here' }, 'one');
      logger.info('two');
    });
    expect(raw).to.eql([
      '{"level":30,"requestId":"a","order":1,"only":"here","msg":"one"}\n',
      '{"level":30,"requestId":"a","order":1,"msg":"two"}\n',
    ]);
  });

  it('cannot replace reserved names or confuse pino, and the other fields are kept', async () => {
    const names = [
      'requestId',
      'trace_id',
      'span_id',
      'trace_flags',
      'level',
      'time',
      'msg',
      'err',
      'grpc',
      '__proto__',
      'constructor',
    ];
    const fields = Object.fromEntries([...names, 'kept'].map((name) => [name, 'x']));
    const bindings = runWithContext(
      { requestId: 'a' },
      () => (addLogFields(fields), withLogFields(fields, logBindings)),
    );
    expect(bindings).to.eql({ requestId: 'a', kept: 'x' });
    expect(await warnings()).to.have.length(names.length);
  });

  it('must be an object', () => {
    expect(() => addLogFields('a')).to.throw(TypeError, /addLogFields: "fields" must be a plain object/);
    expect(() => withLogFields(null, () => {})).to.throw(TypeError, /withLogFields: "fields"/);
  });
});
