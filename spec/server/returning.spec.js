import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import {
  defineServerInterceptor,
  getRequestId,
  setTrailer,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import {
  Code,
  deferred,
  Echo,
  itForKinds,
  nextTurn,
  notes,
  range,
  recorder,
  start,
  startOwn,
  warnings,
} from '../support/harness.js';

const SINGLE = ['unary', 'clientStream'];
const STREAM = ['serverStream', 'bidi'];
const startWith = (kind, handler, setup) => start(wrapService({ [kind]: handler }), setup);

async function textsOf(call) {
  const texts = [];
  for await (const { text } of call.request ? [call.request] : call) texts.push(text);
  setTrailer('x-seen', getRequestId());
  return texts;
}

describe('a handler that returns', () => {
  const service = {
    unary: async (call) => ({ text: (await textsOf(call)).join() }),
    clientStream: (call) => service.unary(call),
    async *serverStream(call) {
      for (const text of await textsOf(call)) yield { text };
      await nextTurn();
      yield { text: getRequestId() };
    },
    bidi: (call) => service.serverStream(call),
  };
  const expected = {
    unary: ['a'],
    clientStream: ['a,b'],
    serverStream: ['a', 'own'],
    bidi: ['a', 'b', 'own'],
  };
  for (const [title, after] of Object.entries({
    alone: [],
    'behind a hook': [defineServerInterceptor(() => ({ onResponseMessage: nextTurn }))],
  })) {
    itForKinds(`answers with it, in its context and with its trailers, ${title}`, async (kind) => {
      const { call } = await start(wrapService(service), { after });
      const { code, texts, trailers } = await call(kind, {
        requests: notes('a', 'b'),
        headers: { 'x-request-id': 'own' },
      });
      expect([code, texts, trailers.get('x-seen')]).to.eql([Code.OK, expected[kind], ['own']]);
    });
  }

  class Note {
    text = 'a';
  }
  const shapes = {
    'no parameter': () => ({ text: 'a' }),
    'an instance of a class': () => new Note(),
    "an ORM's document, which is an emitter": () =>
      Object.assign(new EventEmitter(), { text: 'a', toJSON() {} }),
    'a wrapper around one that returns': (...args) => Promise.resolve({ text: args.length && 'a' }),
  };
  for (const [title, handler] of Object.entries(shapes)) {
    itForKinds(
      `may have ${title}`,
      async (kind) => {
        expect((await (await startWith(kind, handler)).call(kind)).texts).to.eql(['a']);
      },
      SINGLE,
    );
  }

  const handles = {
    call: () => new EventEmitter(),
    timer: () => setTimeout(() => {}),
    number: () => 1,
    'Map of waiters': () => new Map(),
    'list of results': async () => [{}],
  };
  for (const [title, make] of Object.entries(handles)) {
    it(`is not a wrapper that returns a ${title} and answers later`, async () => {
      const { call } = await startWith(
        'unary',
        (...args) => (setImmediate(args[1], null, { text: 'later' }), make()),
      );
      expect((await call()).texts).to.eql(['later']);
    });
  }

  itForKinds(
    'is ignored when it declares the callback',
    async (kind) => {
      const { call } = await startWith(
        kind,
        async (_, callback) => (setImmediate(callback, null, { text: 'later' }), { text: 'returned' }),
      );
      expect((await call(kind)).texts).to.eql(['later']);
    },
    SINGLE,
  );

  itForKinds(
    'is ignored when it writes to its stream',
    async (kind) => {
      const { call } = await startWith(kind, (call) => {
        call.write({ text: 'written' });
        setImmediate(() => call.end());
        return notes('returned').values();
      });
      expect((await call(kind)).texts).to.eql(['written']);
    },
    STREAM,
  );

  itForKinds(
    'gets one warning for the method when it gives no message, and its call stays open',
    async (kind) => {
      // Warnings are given once in a process, so this test has paths of its own.
      const method = {
        ...Echo.service[kind === 'unary' ? 'Unary' : 'ClientStream'],
        path: `/silent.Echo/${kind}`,
      };
      const running = deferred();
      let count = 0;
      const { client, finished } = await startWith(
        kind,
        async (call) => void (call && ++count === 2 && running.resolve()),
        {
          serverOptions: { service: { [kind]: method } },
        },
      );
      for (let n = 0; n < 2; n++)
        client.makeUnaryRequest(
          method.path,
          method.requestSerialize,
          method.responseDeserialize,
          {},
          () => {},
        );
      await running;
      await nextTurn();
      const given = await warnings();
      expect([given.length, finished.length]).to.eql([1, 0]);
      expect(given[0].message).to.include(method.path).and.include('return the response');
    },
    SINGLE,
  );

  itForKinds(
    'a generator after a write of its own sends all the messages',
    async (kind) => {
      async function* rest() {
        yield* notes('b', 'c');
      }
      const { call } = await startWith(kind, (call) => (call.write({ text: 'a' }), rest()));
      expect(await call(kind)).to.deep.include({ code: Code.OK, texts: ['a', 'b', 'c'] });
    },
    STREAM,
  );

  itForKinds(
    'gets one warning when it calls back too, behind a wrapper that hides its callback',
    async (kind) => {
      const calledBack = recorder();
      const handler = (_, callback) => {
        setImmediate(() => calledBack.add(callback({ code: Code.PERMISSION_DENIED, details: 'no' })));
        return { text: 'record' };
      };
      const { call, lines } = await startOwn(wrapService({ [kind]: (...args) => handler(...args) }));
      for (let n = 0; n < 2; n++) await call(kind);
      await calledBack.reach(2);
      expect((await warnings()).map(({ message }) => message.includes('fn.length'))).to.eql([true]);
      await lines.until(() => lines.filter(({ level, err }) => level === 50 && err.code === 7).length === 2);
    },
    SINGLE,
  );

  const json = (wrap) => ({
    responseSerialize: (value) => Buffer.from(JSON.stringify(wrap(value))),
    responseDeserialize: (bytes) => ({ text: JSON.parse(bytes) }),
  });
  for (const value of [true, false, '', 'text', 0, [], ['a']]) {
    itForKinds(
      `${JSON.stringify(value)} answers with it, where the method's serializer takes that type`,
      async (kind) => {
        const method = json(Array.isArray(value) ? Array.from : value.constructor);
        const { call } = await startOwn(wrapService({ [kind]: async () => value }), { method });
        expect((await call(kind)).texts).to.eql([value]);
      },
      SINGLE,
    );
  }

  it('a number answers with it on a JSON service, unless a wrapper may be hiding a callback', async () => {
    const service = {
      unary: (...args) => (setImmediate(args[1], { code: Code.PERMISSION_DENIED }), 1),
      clientStream: (call) => call && 1,
    };
    const { call } = await startOwn(wrapService(service), { method: json((same) => same) });
    expect([(await call('unary')).code, (await call('clientStream')).texts]).to.eql([
      Code.PERMISSION_DENIED,
      [1],
    ]);
  });

  itForKinds('what cannot be serialized fails its call, and the line says why', async (kind) => {
    const bad = { labels: 1, text: { toString: null } };
    const { call, accessLine } = await startWith(
      kind,
      STREAM.includes(kind)
        ? async function* () {
            yield bad;
          }
        : async () => bad,
    );
    expect((await call(kind)).code).to.equal(Code.INTERNAL);
    expect((await accessLine()).err.message).to.match(/could not be serialized: .+/);
  });
});

describe('a handler that is a generator', () => {
  for (const [error, code] of [
    [new StatusError(Code.ABORTED, 'stop', {}, { cause: new Error('why') }), Code.ABORTED],
    [new Error('why'), Code.INTERNAL],
  ]) {
    itForKinds(
      `sends its values before it fails as ${Code[code]}`,
      async (kind) => {
        const { call, accessLine } = await startWith(kind, async function* () {
          yield* notes('a', 'b');
          throw error;
        });
        expect(await call(kind)).to.deep.include({ code, texts: ['a', 'b'] });
        expect((await accessLine()).err.message).to.include('why');
      },
      STREAM,
    );
  }

  itForKinds(
    'fails its call when it yields null',
    async (kind) => {
      const { call, accessLine } = await startWith(kind, async function* () {
        yield null;
      });
      expect((await call(kind)).code).to.equal(Code.INTERNAL);
      expect((await accessLine()).err.code).to.equal('ERR_STREAM_NULL_VALUES');
    },
    STREAM,
  );

  itForKinds(
    'waits for a client that does not read, and is ended by a cancel',
    async (kind) => {
      const ended = deferred();
      let made = 0;
      const { call, accessLine, lines } = await startWith(kind, async function* () {
        try {
          for (const count of range(1000)) yield (made++, { count, data: Buffer.alloc(64 * 1024) });
        } finally {
          ended.resolve(getRequestId());
        }
      });
      const pending = call(kind, { read: false, headers: { 'x-request-id': 'own' } });
      await once(pending.call, 'readable');
      // Nothing signals that a writer has stalled, so watch until it makes no more progress.
      for (let before; before !== made; await sleep(50)) before = made;
      pending.call.cancel();
      expect(await ended).to.equal('own');
      expect(made).to.be.below(200);
      expect([(await accessLine()).grpc.code, lines.length]).to.eql(['CANCELLED', 1]);
    },
    STREAM,
  );

  it('is ended by a cancel while it waits for a request', async () => {
    const ended = deferred();
    const { call, accessLine } = await startWith('bidi', async function* (call) {
      try {
        yield* call;
      } finally {
        ended.resolve();
      }
    });
    const pending = call('bidi', { open: true });
    pending.call.once('data', () => pending.call.cancel());
    await ended;
    expect(await accessLine()).not.to.have.property('err');
  });
});
