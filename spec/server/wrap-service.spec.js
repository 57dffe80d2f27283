import { once } from 'node:events';
import { pipeline as pipeWithCallback, Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { getContext, getRequestId, sendHeaders, StatusError, wrapService } from 'grpc-request-context';
import {
  Code,
  deferred,
  handlers,
  itForKinds,
  metadata,
  never,
  nextTurn,
  notes,
  raise,
  start,
  stopClock,
  warnings,
} from '../support/harness.js';

const startWrapped = (handle, setup) => start(wrapService(handlers(handle)), setup);

describe('wrapService', () => {
  const ways = {
    throws: () => raise(new RangeError('secret')),
    rejects: () => nextTurn().then(() => raise(new RangeError('secret'))),
    'has a listener that throws': ({ call }) =>
      call.on('ping', () => raise(new RangeError('secret'))).emit('ping'),
    'has a listener that rejects': ({ call }) =>
      call.on('ping', async () => raise(new RangeError('secret'))).emit('ping'),
  };
  for (const [way, handle] of Object.entries(ways)) {
    itForKinds(`answers INTERNAL and logs the stack when a handler ${way}`, async (kind) => {
      const { call, accessLine, lines } = await startWrapped(handle);
      expect(await call(kind)).to.include({ code: Code.INTERNAL, details: 'Internal error' });
      const { err, level } = await accessLine();
      expect([level, err.type, err.message, lines.length]).to.eql([50, 'RangeError', 'secret', 1]);
      expect(err.stack).to.include('wrap-service.spec.js');
    });
  }

  itForKinds('ends a call as a StatusError says', async (kind) => {
    const { call, accessLine } = await startWrapped(() =>
      raise(new StatusError(Code.NOT_FOUND, 'gone', { 'x-why': 'sold' })),
    );
    const { code, details, trailers } = await call(kind);
    expect([code, details, trailers.get('x-why')]).to.eql([Code.NOT_FOUND, 'gone', ['sold']]);
    expect(await accessLine()).not.to.have.property('err');
  });

  itForKinds(
    "keeps a downstream error's code and trailers from the client and its metadata from the log",
    async (kind) => {
      const downstream = await start(
        handlers(({ fail }) =>
          fail(new StatusError(Code.UNAUTHENTICATED, 'no', metadata({ 'x-key': 'marker' }))),
        ),
      );
      const { call, accessLine, raw } = await startWrapped(async () =>
        raise((await downstream.call()).error),
      );
      const { code, trailers } = await call(kind);
      expect([code, trailers.get('x-key')]).to.eql([Code.INTERNAL, []]);
      expect((await accessLine()).err).to.have.all.keys('type', 'message', 'code', 'stack');
      expect(raw.join()).not.to.include('marker');
    },
  );

  it('ends a call whose handler passes grpc-js something that it throws on', async () => {
    const { call } = await startWrapped(({ callback }) => setImmediate(callback, 'not found'));
    expect((await call()).code).to.equal(Code.INTERNAL);
  });

  it('ends a stream whose handler emits an error that grpc-js throws on', async () => {
    const { call } = await startWrapped(({ fail }) => setImmediate(fail, 'not found'));
    expect((await call('serverStream')).code).to.equal(Code.INTERNAL);
  });

  it('gives no end of the requests after a listener has thrown on one', async () => {
    let hasCommitted = false;
    const { call, accessLine } = await startWrapped(({ call }) => {
      call.on('data', (note) => (note.text === 'bad' ? raise(new Error('bug')) : call.write(note)));
      call.on('end', () => (hasCommitted = true));
    });
    expect((await call('bidi', { requests: notes('a', 'bad') })).code).to.equal(Code.INTERNAL);
    await accessLine();
    expect(hasCommitted).to.equal(false);
  });

  it('delivers the messages written before a throw', async () => {
    const { call } = await startWrapped(({ call }) => {
      for (const note of notes('a', 'b')) call.write(note);
      raise(new StatusError(Code.ABORTED, 'stop'));
    });
    expect(await call('serverStream')).to.deep.include({ code: Code.ABORTED, texts: ['a', 'b'] });
  });

  itForKinds('keeps an answer that was given before a throw, and logs the error', async (kind) => {
    const { call, accessLine } = await startWrapped(
      ({ reply }) => (reply({ text: 'a' }), raise(new Error('late'))),
    );
    expect(await call(kind)).to.deep.include({ code: Code.OK, texts: ['a'] });
    expect((await accessLine()).err.message).to.equal('late');
  });

  it('logs an error thrown after the end on a line of its own', async () => {
    const ended = deferred();
    const { call, accessLine, lines } = await startWrapped(
      ({ reply }) => (reply(), ended.then(() => raise(new Error('late')))),
    );
    await call('unary', { headers: { 'x-request-id': 'a' } });
    ended.resolve(await accessLine());
    expect((await lines.reach(2))[1]).to.nested.include({ level: 50, requestId: 'a', 'err.message': 'late' });
  });

  itForKinds(
    'logs an error that the handler passes to grpc-js itself, which keeps its meaning',
    async (kind) => {
      const { call, accessLine } = await startWrapped(({ fail }) => fail(new Error('plain')));
      expect(await call(kind)).to.include({ code: Code.UNKNOWN, details: 'plain' });
      expect((await accessLine()).err.message).to.equal('plain');
    },
  );

  for (const [title, context] of Object.entries({
    'no logger': { logger: undefined },
    'no interceptor': false,
  })) {
    itForKinds(`warns with the stack where there is ${title}`, async (kind) => {
      const { call } = await startWrapped(async () => raise(new Error('unseen')), { context });
      expect((await call(kind)).code).to.equal(Code.INTERNAL);
      expect((await warnings()).map(({ detail }) => detail.split('\n')[0])).to.eql(['Error: unseen']);
    });
  }

  it('logs an unexpected error of an ignored method', async () => {
    const { call, lines } = await startWrapped(() => raise(new Error('unseen')), {
      context: { ignore: () => true },
    });
    await call();
    expect((await lines.reach(1))[0]).to.nested.include({
      msg: 'unexpected error in /echo.Echo/Unary',
      'err.message': 'unseen',
    });
  });

  itForKinds('stays quiet when a handler fails only because its call was cancelled', async (kind) => {
    const { call, accessLine, lines } = await startWrapped(
      () => (sendHeaders(), sleep(60_000, 0, { signal: getContext().signal })),
    );
    const pending = call(kind);
    pending.call.on('metadata', () => pending.call.cancel());
    expect(await accessLine()).not.to.have.property('err');
    await nextTurn();
    expect(lines).to.have.length(1);
  });

  it("answers DEADLINE_EXCEEDED when a downstream call's timer fires just before its own", async () => {
    const { call } = await startWrapped(() => {
      stopClock(getContext().deadline - 1);
      raise(Object.assign(new Error('downstream'), { code: Code.DEADLINE_EXCEEDED }));
    });
    expect((await call('unary', { deadline: Date.now() + 60_000 })).code).to.equal(Code.DEADLINE_EXCEEDED);
  });

  itForKinds(
    'lets a handler answer after for await, in its context',
    async (kind) => {
      const { call } = await startWrapped(async ({ call, reply }) => {
        const seen = [];
        for await (const { text } of call) seen.push(`${text}:${getRequestId()}`);
        await nextTurn();
        reply({ text: seen.join() });
      });
      const result = await call(kind, {
        requests: notes('1', '2'),
        headers: { 'x-request-id': 'a' },
        deadline: Date.now() + 2000,
      });
      expect(result).to.deep.include({ code: Code.OK, texts: ['1:a,2:a'] });
    },
    ['clientStream', 'bidi'],
  );

  itForKinds(
    "lets an async listener's rejection come before an answer that waits for the same event",
    async (kind) => {
      const { call } = await startWrapped(async ({ call, reply }) => {
        call.resume().on('end', async () => raise(new StatusError(Code.INVALID_ARGUMENT, 'no')));
        await once(call, 'end');
        reply();
      });
      expect((await call(kind)).code).to.equal(Code.INVALID_ARGUMENT);
    },
    ['clientStream', 'bidi'],
  );

  it('ends a call whose handler throws from inside for await', async () => {
    const { call } = await startWrapped(async ({ call }) => {
      for await (const { text } of call) raise(new StatusError(Code.INVALID_ARGUMENT, text));
    });
    expect(await call('bidi', { open: true })).to.include({ code: Code.INVALID_ARGUMENT, details: 'hi' });
  });

  for (const [error, code] of [
    [new Error('secret'), Code.INTERNAL],
    [new StatusError(Code.ABORTED, 'stop'), Code.ABORTED],
  ]) {
    it(`ends a stream that a failed pipeline has destroyed, as ${Code[code]}`, async () => {
      async function* source() {
        yield {};
        throw error;
      }
      const { call, accessLine, lines } = await startWrapped(({ call }) =>
        pipeline(Readable.from(source()), call),
      );
      const result = await call('serverStream', { deadline: Date.now() + 2000 });
      expect([result.code, result.details.includes('secret')]).to.eql([code, false]);
      await accessLine();
      expect(lines).to.have.length(1);
    });
  }

  describe('after a failed pipeline has destroyed the stream', () => {
    const unavailable = new StatusError(Code.UNAVAILABLE, 'try later');
    const broken = () =>
      new Readable({
        objectMode: true,
        read() {
          this.destroy(new Error('secret'));
        },
      });
    const cases = {
      "as the handler's catch throws": [
        ({ call }) => pipeline(broken(), call).catch(() => raise(unavailable)),
        Code.UNAVAILABLE,
      ],
      'as a catch throws that takes its time': [
        ({ call }) => pipeline(broken(), call).catch(() => sleep(20).then(() => raise(unavailable))),
        Code.UNAVAILABLE,
      ],
      "as the pipeline's callback says": [
        ({ call, fail }) => void pipeWithCallback(broken(), call, () => fail(unavailable)),
        Code.UNAVAILABLE,
      ],
      "as INTERNAL when the callback passes on the pipeline's error": [
        ({ call, fail }) => void pipeWithCallback(broken(), call, fail),
        Code.INTERNAL,
      ],
      "as an error with a code says, that the handler's catch emits": [
        ({ call, fail }) =>
          pipeline(broken(), call).catch(() =>
            fail(Object.assign(new Error('later'), { code: Code.UNAVAILABLE })),
          ),
        Code.UNAVAILABLE,
      ],
      'as INTERNAL when the catch ends the stream': [
        ({ call }) => pipeline(broken(), call).catch(() => call.end()),
        Code.INTERNAL,
      ],
    };
    for (const [title, [handle, code]] of Object.entries(cases)) {
      itForKinds(
        `ends the call ${title}`,
        async (kind) => {
          expect((await (await startWrapped(handle)).call(kind)).code).to.equal(code);
        },
        ['serverStream', 'bidi'],
      );
    }

    it('ends the call as INTERNAL when the handler never settles', async () => {
      const { call, accessLine } = await startWrapped(({ call }) => pipeline(broken(), call).catch(never));
      expect([(await call('serverStream')).code, (await accessLine()).err.message]).to.eql([
        Code.INTERNAL,
        'secret',
      ]);
    });
  });

  it('takes a class instance with inherited methods and private fields', async () => {
    class Base {
      #text = 'private';
      unary(_, callback) {
        callback(null, { text: this.#text });
      }
    }
    class Service extends Base {
      get notReady() {
        throw new Error('not yet');
      }
    }
    const { call } = await start(wrapService(new Service()));
    expect((await call()).texts).to.eql(['private']);
    expect((await call('bidi')).code).to.equal(Code.UNIMPLEMENTED);
  });

  it('refuses what is no object', () => {
    expect(() => wrapService(class {})).to.throw(TypeError, /"implementation"/);
  });
});

describe('StatusError', () => {
  it('refuses a code that is no failure, and trailers that cannot be sent', () => {
    for (const code of [0, 17, 1.5, '5'])
      expect(() => new StatusError(code, 'x')).to.throw(RangeError, /1 to 16/);
    expect(() => new StatusError(5)).to.throw(TypeError, /"details"/);
    expect(() => new StatusError(5, 'x', { 'grpc-status': '0' })).to.throw(TypeError, /"grpc-status"/);
  });
});
