import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import grpc from '@grpc/grpc-js';
import { expect } from 'chai';
import {
  clientContextInterceptor,
  defineClientInterceptor,
  getContext,
  getRequestId,
  serverContextInterceptor,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import { clientAuthInterceptor } from 'grpc-request-context/auth';
import {
  captureLogs,
  Code,
  deferred,
  Echo,
  echoing,
  handlers,
  itForKinds,
  never,
  nextTurn,
  notes,
  range,
  recorder,
  start,
  warnings,
} from '../support/harness.js';
import { clientInterceptorAt } from '../support/others.js';

const FIVE = ['1', '2', '3', '4', '5'];
const lists = {
  'the context interceptor': () => [clientContextInterceptor()],
  'a hook': () => [
    clientContextInterceptor(),
    defineClientInterceptor(() => ({ onResponseMessage: nextTurn })),
  ],
};

describe("a call's propagate_flags", () => {
  const { DEADLINE, CANCELLATION } = grpc.propagate;
  for (const flags of [0, DEADLINE, CANCELLATION, DEADLINE | CANCELLATION]) {
    itForKinds(`of ${flags} decide what follows the request`, async (kind) => {
      const [arrived, cancelled, result] = [deferred(), deferred(), deferred()];
      const backend = await start(
        echoing(() => (arrived.resolve(getContext()), cancelled)),
        { client: [clientContextInterceptor()] },
      );
      const front = await start(
        handlers(({ call }) =>
          backend.call(kind, { parent: call, propagate_flags: flags }).then(result.resolve),
        ),
      );
      const pending = front.call('unary', { deadline: Date.now() + 60_000 });
      const { deadline } = await arrived;
      pending.call.cancel();
      cancelled.resolve(await front.accessLine());
      expect([deadline !== undefined, (await result).code]).to.eql([
        Boolean(flags & DEADLINE),
        flags & CANCELLATION ? Code.CANCELLED : Code.OK,
      ]);
    });
  }
});

describe('as on plain grpc-js', () => {
  for (const [title, list] of Object.entries(lists)) {
    it(`an interceptor after ${title} sees one cancel, and the stream still closes`, async () => {
      let cancels = 0;
      const counter = clientInterceptorAt('cancel', (next) => (cancels++, next()));
      const { call, finished } = await start(
        echoing(({ kind }) => kind === 'bidi' && never()),
        { client: [...list(), counter] },
      );
      await call();
      call('bidi', { open: true }).call.cancel();
      expect([(await finished.reach(2))[1].grpc.code, cancels]).to.eql(['CANCELLED', 1]);
    });

    for (const bytes of [0, 64 * 1024]) {
      itForKinds(
        `a producer of ${bytes} bytes a message stalls after a failure, with ${title}`,
        async (kind) => {
          const { call } = await start(
            handlers(({ fail }) => fail({ code: Code.ABORTED })),
            { client: list() },
          );
          const pending = call(kind, { requests: [], open: true });
          await pending;
          let [written, settled] = [0, 0];
          const produce = () => {
            while (++written < 5000 && pending.call.write({ data: Buffer.alloc(bytes) }, () => settled++));
          };
          pending.call.on('drain', produce);
          produce();
          // Each write takes a turn, so three without one are a stall.
          for (let before; before !== settled; await nextTurn().then(nextTurn).then(nextTurn))
            before = settled;
          expect(settled).to.equal(bytes === 0 ? 1024 : 15);
        },
        ['clientStream', 'bidi'],
      );
    }
  }

  itForKinds('details that are no string go out as text', async (kind) => {
    const { call } = await start(
      handlers(({ fail }) => fail({ code: Code.INVALID_ARGUMENT, message: ['a', 'b'] })),
    );
    expect((await call(kind)).details).to.equal('a,b');
  });

  itForKinds(
    "a downstream's timeout that a server passes on loses no message that waits for a hook",
    async (kind) => {
      const arrived = deferred();
      const { call } = await start(
        handlers(async ({ call, fail }) => {
          for (const note of notes(...FIVE)) call.write(note);
          await sleep(20);
          fail({
            code: Code.DEADLINE_EXCEEDED,
            details: 'Deadline exceeded after 0.010s,remote_addr=127.0.0.1:1',
          });
        }),
        {
          client: [
            defineClientInterceptor(() => ({ onResponseMessage: () => arrived })),
            clientInterceptorAt('onReceiveStatus', (next) => (next(), arrived.resolve())),
          ],
        },
      );
      expect(await call(kind, { deadline: Date.now() + 60_000 })).to.deep.include({
        code: Code.DEADLINE_EXCEEDED,
        texts: FIVE,
      });
    },
    ['serverStream', 'bidi'],
  );

  itForKinds(
    'an upload is whole when it is repeated after a token refresh',
    async (kind) => {
      const { call } = await start(
        handlers(async ({ call, read, reply, fail }) => {
          const texts = (await read()).map(({ text }) => text);
          if (call.metadata.get('authorization')[0] === 'Bearer new') reply({ text: texts.join() });
          else fail({ code: Code.UNAUTHENTICATED });
        }),
        { client: [clientAuthInterceptor({ getToken: ({ challenge }) => (challenge ? 'new' : 'old') })] },
      );
      expect((await call(kind, { requests: notes('1', '2', '3') })).texts).to.eql(['1,2,3']);
    },
    ['clientStream', 'bidi'],
  );

  for (const [title, prepare] of Object.entries({ shared: (same) => same, frozen: Object.freeze })) {
    it(`a ${title} method definition gains nothing from call to call, and each call sends its own bytes`, async () => {
      const definition = prepare({ ...Echo.service.Bidi });
      const { call } = await start(echoing(), {
        client: [defineClientInterceptor(() => ({ onRequestMessage: nextTurn }))],
        clientOptions: {
          callInvocationTransformer: (properties) => ({ ...properties, methodDefinition: definition }),
        },
      });
      await call('bidi');
      const afterFirst = { ...definition };
      // An instance of a class cannot be copied, so it waits as bytes.
      const note = new (class Note {})();
      const results = await Promise.all(
        FIVE.map((text) => call('bidi', { requests: [Object.assign(note, { text })] })),
      );
      expect(results.flatMap(({ texts }) => texts)).to.eql(FIVE);
      expect(definition).to.include(afterFirst);
    });
  }
});

describe('a stream with no error listener, cancelled with its request', () => {
  itForKinds(
    'still emits its status, and a later reader still gets the error',
    async (kind) => {
      const [arrived, ended] = [deferred(), deferred()];
      const backend = await start(handlers(arrived.resolve), { client: [clientContextInterceptor()] });
      const front = await start(
        handlers(() => {
          const stream = backend.client[kind](kind === 'bidi' ? undefined : {});
          stream.on('status', () => ended.resolve([stream]));
        }),
      );
      const pending = front.call();
      await arrived;
      pending.call.cancel();
      const [stream] = await ended;
      expect(await stream.toArray().catch(({ code }) => code)).to.equal(Code.CANCELLED);
      expect((await warnings()).map(({ code }) => code)).to.eql(['GRPC_CONTEXT_UNHANDLED_STATUS']);
    },
    ['serverStream', 'bidi'],
  );
});

describe('a timeout behind a hook that has waited', () => {
  itForKinds("keeps grpc-js's own account of where the call was stuck", async (kind) => {
    const { call } = await start(handlers(never), {
      // The server would otherwise be told the deadline, and might answer first.
      before: [(_, inner) => (clearTimeout(inner.deadlineTimer), new grpc.ServerInterceptingCall(inner))],
      client: [defineClientInterceptor(() => ({ onRequestHeaders: async () => {} }))],
    });
    expect((await call(kind, { deadline: Date.now() + 300 })).details).to.match(/^Deadline exceeded after/);
  });
});

describe('a context interceptor that is listed twice', () => {
  itForKinds('makes one request and one line on each side', async (kind) => {
    const [logs, ids] = [captureLogs(), recorder()];
    const { logger } = logs;
    const { call, finished } = await start(
      echoing(() => ids.add(getRequestId())),
      {
        logs,
        after: [serverContextInterceptor({ logger })],
        client: range(2).map(() => clientContextInterceptor({ logger })),
      },
    );
    await call(kind);
    await finished.reach(2);
    await nextTurn();
    expect(finished.map(({ grpc, requestId }) => `${grpc.side} ${requestId}`)).to.have.members([
      `server ${ids[0]}`,
      `client ${ids[0]}`,
    ]);
  });

  it('warns once if the second has an option that is lost', async () => {
    const { call } = await start(echoing(), { after: [serverContextInterceptor({ trustIncoming: false })] });
    await call().then(() => call());
    expect((await warnings()).map(({ message }) => /listed twice.*"trustIncoming"/.test(message))).to.eql([
      true,
    ]);
  });
});

describe('a wrapped handler that reads with for await', () => {
  it('sends what it wrote, and then the status that it emits from inside the loop', async () => {
    const { call, accessLine } = await start(
      wrapService({
        async bidi(call) {
          for await (const { text } of call) {
            for (const note of notes(...FIVE)) call.write(note);
            return call.emit('error', { code: Code.INVALID_ARGUMENT, details: text });
          }
        },
      }),
    );
    expect(await call('bidi', { open: true })).to.deep.include({
      code: Code.INVALID_ARGUMENT,
      details: 'hi',
      texts: FIVE,
    });
    expect(await accessLine()).not.to.have.property('err');
  });

  it('sends what another task wrote before it threw, and tells the reader', async () => {
    let reading;
    const { call } = await start(
      wrapService({
        async bidi(call) {
          reading = (async () => {
            for await (const note of call) call.emit('read', note);
          })().catch((error) => error.code);
          await once(call, 'read');
          for (const note of notes(...FIVE)) call.write(note);
          throw new StatusError(Code.ABORTED, 'stop');
        },
      }),
    );
    expect(await call('bidi', { open: true })).to.deep.include({ code: Code.ABORTED, texts: FIVE });
    expect(await reading).to.equal(Code.ABORTED);
  });
});
