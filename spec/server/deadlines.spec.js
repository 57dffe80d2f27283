import { expect } from 'chai';
import { defineServerInterceptor, getContext, StatusError, wrapService } from 'grpc-request-context';
import { heldLogs } from '../logs/support.js';
import { Code, echoing, handlers, itForKinds, raise, range, start, stopClock } from '../support/harness.js';
import { startSdk } from '../support/telemetry.js';

const inAMinute = () => ({ deadline: Date.now() + 60_000 });
/** As after busy code: the deadline has passed, and no timer has had its turn. */
const overrun = (ms = 200) => stopClock(getContext().deadline + ms);
const block = () =>
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, getContext().deadline + 50 - Date.now());

describe('an answer that is given after the deadline', () => {
  itForKinds(
    'is DEADLINE_EXCEEDED in the line, the span, the metric and onEnd, and OK on the wire',
    async (kind) => {
      const { spans, metric } = startSdk();
      const ends = [];
      const after = [defineServerInterceptor(() => ({ onEnd: ({ code }) => ends.push(code) }))];
      const { call, accessLine } = await start(
        echoing(() => overrun()),
        { after },
      );
      expect(await call(kind, inAMinute())).to.deep.include({ code: Code.OK, texts: ['hi'] });
      const { level, grpc } = await accessLine();
      expect([level, grpc.code, grpc.details]).to.eql([
        40,
        'DEADLINE_EXCEEDED',
        'Answered 200 ms after the deadline, with OK',
      ]);
      const [point] = (await metric('rpc.server.call.duration')).dataPoints;
      for (const { attributes } of [spans[0], point])
        expect(attributes['rpc.status_code']).to.equal('DEADLINE_EXCEEDED');
      expect(ends).to.eql([Code.DEADLINE_EXCEEDED]);
    },
  );

  it('is one that a client sees time out, when the handler really blocks', async () => {
    const { call, finished } = await start(echoing(() => getContext().deadline && block()));
    await call();
    expect((await call('unary', { deadline: Date.now() + 300 })).code).to.equal(Code.DEADLINE_EXCEEDED);
    expect((await finished.reach(2))[1].grpc.code).to.equal('DEADLINE_EXCEEDED');
  });

  itForKinds('includes one whose handler goes on blocking before it can go out', async (kind) => {
    const { call, accessLine } = await start(handlers(({ reply }) => (reply(), overrun())));
    await call(kind, inAMinute());
    expect((await accessLine()).grpc.code).to.equal('DEADLINE_EXCEEDED');
  });

  it('is not one that is a millisecond early', async () => {
    const { call, accessLine } = await start(echoing(() => overrun(-1)));
    await call('unary', inAMinute());
    expect((await accessLine()).grpc.code).to.equal('OK');
  });

  itForKinds('says what failure it was', async (kind) => {
    const { call, accessLine } = await start(
      wrapService(handlers(() => (overrun(), raise(new StatusError(Code.NOT_FOUND, 'gone'))))),
    );
    expect((await call(kind, inAMinute())).code).to.equal(Code.NOT_FOUND);
    expect((await accessLine()).grpc.details).to.equal(
      'Answered 200 ms after the deadline, with NOT_FOUND (gone)',
    );
  });

  itForKinds("keeps a bug's line at error", async (kind) => {
    const { call, accessLine } = await start(
      wrapService(handlers(() => (overrun(), raise(new Error('bug'))))),
    );
    await call(kind, inAMinute());
    expect(await accessLine()).to.nested.include({
      level: 50,
      'grpc.code': 'DEADLINE_EXCEEDED',
      'err.message': 'bug',
    });
  });
});

describe('a deadline so far ahead that grpc-js misreads it as past', () => {
  it('neither stops a quick handler nor makes its answer late', async () => {
    const before = [(_, call) => (clearTimeout(call.deadlineTimer), call)];
    const { call, accessLine } = await start(wrapService(echoing()), { before });
    expect((await call('unary', { deadline: Date.now() + 30 * 86_400_000 })).code).to.equal(Code.OK);
    expect((await accessLine()).grpc.code).to.equal('OK');
  });
});

describe('held lines', () => {
  async function messagesOf(kind, work, context) {
    const { logger, finished, texts } = heldLogs();
    const { call } = await start(wrapService(echoing(() => (logger.debug('held'), work()))), {
      context: { logger, ...context },
    });
    await call(kind, inAMinute());
    await finished.reach(1);
    return texts();
  }
  const refuse = () => raise(new StatusError(Code.INVALID_ARGUMENT, 'no'));

  itForKinds('are released by a late answer', async (kind) => {
    expect(await messagesOf(kind, overrun)).to.eql(['held', 'call finished']);
  });

  itForKinds('are released by a failure that logLevel puts at warn', async (kind) => {
    expect(await messagesOf(kind, refuse, { logLevel: () => 'warn' })).to.eql(['held', 'call finished']);
  });

  it('stay held for a success at warn, and for a refusal at info', async () => {
    expect(await messagesOf('unary', () => {}, { logLevel: () => 'warn' })).to.eql(['call finished']);
    expect(await messagesOf('unary', refuse, { logLevel: () => 'info' })).to.eql(['call finished']);
  });
});

describe('a wrapped handler whose deadline has passed', () => {
  it('never starts when it has waited behind one that blocks', async () => {
    let started = 0;
    const { call, finished } = await start(
      wrapService({ unary: () => (getContext().deadline && (started++, block()), {}) }),
    );
    await call();
    const deadline = Date.now() + 300;
    await Promise.all(range(3).map(() => call('unary', { deadline })));
    const codes = (await finished.reach(4)).slice(1).map(({ grpc }) => grpc.code);
    expect([started, codes]).to.eql([1, Array(3).fill('DEADLINE_EXCEEDED')]);
  });

  itForKinds('never starts', async (kind) => {
    let [hasStarted, signal] = [false];
    const after = [
      defineServerInterceptor(() => ({ onRequestHeaders: () => (({ signal } = getContext()), overrun(0)) })),
    ];
    const { call, accessLine } = await start(
      wrapService(handlers(({ reply }) => ((hasStarted = true), reply()))),
      { after },
    );
    expect((await call(kind, inAMinute())).code).to.equal(Code.DEADLINE_EXCEEDED);
    expect([(await accessLine()).grpc.code, hasStarted, signal.aborted]).to.eql([
      'DEADLINE_EXCEEDED',
      false,
      true,
    ]);
  });
});
