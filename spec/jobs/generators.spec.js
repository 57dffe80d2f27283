import { expect } from 'chai';
import { transform } from 'esbuild';
import {
  getRequestId,
  logBindings,
  onRequestEnd,
  runDetached,
  runWithContext,
  withLogFields,
  wrapService,
} from 'grpc-request-context';
import { captureLogs, Code, nextTurn, start } from '../support/harness.js';

const failure = new Error('no more rows');

/** Each logs at every place where a generator's code can run. */
const generators = {
  'a generator': function* (log, fails) {
    try {
      yield log('first');
      if (fails) throw failure;
      yield log('second');
    } finally {
      log('finally');
    }
  },
  'an async generator': async function* (log, fails) {
    try {
      for (const row of generators['a generator'](log, fails)) yield await nextTurn(row);
    } finally {
      await nextTurn();
    }
  },
};

async function read(rows, limit = Infinity) {
  const seen = [];
  for await (const row of rows) if (seen.push(row) >= limit) break;
  return seen;
}

const endings = {
  'it returns': { use: read, texts: ['first', 'second', 'finally'] },
  'it throws': { use: read, fails: true, texts: ['first', 'finally'] },
  'its reader breaks off': { use: (rows) => read(rows, 1), texts: ['first', 'finally'] },
  'its reader throws into it': {
    use: async (rows) => (await rows.next(), rows.throw(failure)),
    fails: true,
    texts: ['first', 'finally'],
  },
  'it is closed before its start': { use: async (rows) => (await rows.return(), rows.next()), texts: [] },
};

for (const [kind, generate] of Object.entries(generators)) {
  describe(kind, () => {
    for (const [ending, { use, fails, texts }] of Object.entries(endings)) {
      it(`has the ID of runWithContext, which lasts until ${ending}`, async () => {
        const { logger, lines } = captureLogs();
        const rows = runWithContext({ requestId: 'job', logger }, () =>
          generate((text) => logger.info(text), fails),
        );
        const outcome = await runWithContext({ requestId: 'reader' }, () => use(rows)).catch(
          (error) => error,
        );
        expect(outcome === failure).to.equal(fails === true);
        expect(lines.map(({ requestId, msg }) => `${requestId} ${msg}`)).to.eql(
          [...texts, 'job finished'].map((text) => `job ${text}`),
        );
        expect(lines.at(-1).level).to.equal(fails ? 50 : 30);
      });
    }

    it('has the fields of withLogFields, and its reader has not', async () => {
      const seen = [];
      const log = (text) => seen.push([text, logBindings()]);
      await runWithContext({ requestId: 'r1' }, async () => {
        const rows = withLogFields({ a: 1 }, () => withLogFields({ b: 2 }, () => generate(log)));
        await rows.next();
        log('reader');
        await rows.return();
      });
      expect(seen).to.eql([
        ['first', { requestId: 'r1', a: 1, b: 2 }],
        ['reader', { requestId: 'r1' }],
        ['finally', { requestId: 'r1', a: 1, b: 2 }],
      ]);
    });

    it('keeps the work of runDetached open after its request has ended', async () => {
      const rows = runWithContext({ requestId: 'r1' }, () =>
        runDetached(() => generate(() => [getRequestId(), onRequestEnd(() => {})])),
      );
      expect(await read(rows, 1)).to.eql([['r1', true]]);
    });

    it('is the job too when a promise gives it', async () => {
      const rows = await runWithContext({ requestId: 'r1' }, async () => generate(getRequestId));
      expect(await read(rows)).to.eql(['r1', 'r1']);
    });

    it("has its fields as a stream's handler", async () => {
      const serverStream = () => withLogFields({ text: 'a' }, () => generate(logBindings));
      const { call } = await start(wrapService({ serverStream }));
      const { code, texts } = await call('serverStream');
      expect([code, texts]).to.eql([Code.OK, ['a', 'a']]);
    });
  });
}

describe('a generator in a context', () => {
  it('takes and returns values as it did, and a synchronous one stays so', () => {
    const doubler = runWithContext({}, function* () {
      return 2 * (yield 'ready');
    });
    expect(`${doubler}`).to.equal('[object Generator]');
    expect([doubler.next(), doubler.next(21)]).to.eql([
      { value: 'ready', done: false },
      { value: 42, done: true },
    ]);
  });

  it('may be one that a compiler has made', async () => {
    const { code } = await transform('export default async function* (get) { yield get(); yield get(); }', {
      target: 'es2017',
    });
    const { default: generate } = await import(`data:text/javascript,${encodeURIComponent(code)}`);
    expect(await read(runWithContext({ requestId: 'r1' }, () => generate(getRequestId)))).to.eql([
      'r1',
      'r1',
    ]);
  });

  it('is not mistaken for other iterators, which come back as they are', () => {
    class Cursor {
      next() {}
      return() {}
      throw() {}
      [Symbol.asyncIterator]() {}
    }
    for (const value of [[1].values(), new Cursor()]) {
      expect(runWithContext({}, () => value)).to.equal(value);
      expect(withLogFields({}, () => value)).to.equal(value);
    }
  });
});
