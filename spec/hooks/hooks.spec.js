import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import grpc from '@grpc/grpc-js';
import { expect } from 'chai';
import {
  clientContextInterceptor,
  defineClientInterceptor,
  defineServerInterceptor,
  getContext,
  getRequestId,
  runWithContext,
  sendHeaders,
  setHeader,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import {
  captureLogs,
  Code,
  deferred,
  echoing,
  handlers,
  itForKinds,
  metadata,
  never,
  nextTurn,
  notes,
  pathOf,
  range,
  recorder,
  start,
  streamsRequests,
  streamsResponses,
  warnings,
} from '../support/harness.js';

const POINTS = ['onRequestHeaders', 'onRequestMessage', 'onResponseHeaders', 'onResponseMessage'];
const refuse = () => {
  throw new StatusError(Code.PERMISSION_DENIED, 'refused', { 'x-why': 'hook' });
};

/** Each starts a server and a client with these hook factories on one side. */
const sides = {
  server: (factories, implementation, setup) =>
    start(implementation, { after: factories.map((factory) => defineServerInterceptor(factory)), ...setup }),
  client: (factories, implementation, setup) =>
    start(implementation, { client: factories.map((factory) => defineClientInterceptor(factory)), ...setup }),
};

for (const [side, startHooked] of Object.entries(sides)) {
  describe(`${side} hooks`, () => {
    itForKinds(
      'see each event in order, when stacked, async and without the context interceptor',
      async (kind) => {
        const logs = range(3).map(recorder);
        const factories = logs.map((log) => (info) => {
          log.add(info);
          const note = (point) => (value) =>
            nextTurn().then(() => log.add(`${point} ${value.text ?? ''}`.trim()));
          return {
            ...Object.fromEntries(POINTS.map((point) => [point, note(point)])),
            onEnd: ({ code }) => log.add(code),
          };
        });
        const { call } = await startHooked(factories, echoing(), { context: false });
        const sent = streamsRequests(kind) ? ['a', 'b', 'c'] : ['a'];
        expect((await call(kind, { requests: notes(...sent) })).texts).to.eql([sent.join('+')]);
        for (const log of logs) {
          expect(await log.until(() => log.includes(Code.OK))).to.eql([
            {
              method: pathOf(kind),
              requestStream: streamsRequests(kind),
              responseStream: streamsResponses(kind),
            },
            ...['onRequestHeaders', ...sent.map((text) => `onRequestMessage ${text}`)],
            ...['onResponseHeaders', `onResponseMessage ${sent.join('+')}`, Code.OK],
          ]);
        }
      },
    );

    itForKinds("change metadata in place, but never its owner's object", async (kind) => {
      const own = metadata({ own: '1' });
      const add = async (headers) => headers.set('added', '2');
      const implementation = handlers(
        ({ call, reply }) => (call.sendMetadata(own), reply({ text: call.metadata.get('added').join() })),
      );
      const { call } = await startHooked(
        [() => ({ onRequestHeaders: add, onResponseHeaders: add })],
        implementation,
      );
      const { texts, headers } = await call(kind, { headers: own });
      expect([texts, headers.get('own'), headers.get('added'), own.getMap()]).to.eql([
        ['2'],
        ['1'],
        ['2'],
        { own: '1' },
      ]);
    });

    itForKinds('stay out when the factory gives undefined', async (kind) => {
      expect((await (await startHooked([() => undefined])).call(kind)).texts).to.eql(['hi']);
    });

    for (const point of POINTS) {
      itForKinds(`fail the call once when ${point} throws`, async (kind) => {
        const ends = recorder();
        const statuses = [];
        let handled = 0;
        const { call, server } = await startHooked(
          [() => ({ [point]: refuse, onEnd: ends.add })],
          echoing(() => handled++),
        );
        await call('unary', { deadline: 0 });
        ends.length = 0;
        const pending = call(kind);
        pending.call.on('status', (status) => statuses.push(status));
        const { code, details, trailers, messages } = await pending;
        expect([code, details, trailers.get('x-why'), messages]).to.eql([
          Code.PERMISSION_DENIED,
          'refused',
          ['hook'],
          [],
        ]);
        await new Promise((resolve) => server.tryShutdown(resolve));
        expect((await ends.reach(1)).map((end) => [end.code, end.metadata.get('x-why')])).to.eql([
          [code, ['hook']],
        ]);
        expect([statuses.length, handled]).to.eql([1, point.startsWith('onRequest') ? 0 : 1]);
      });

      for (const ending of ['CANCELLED', 'DEADLINE_EXCEEDED']) {
        itForKinds(`end as ${ending} while ${point} never settles`, async (kind) => {
          const [reached, ended] = [deferred(), deferred()];
          const hooks = { [point]: () => (reached.resolve(), never()), onEnd: ended.resolve };
          const { call, client } = await startHooked([() => hooks]);
          await new Promise((resolve) => client.waitForReady(Infinity, resolve));
          const pending = call(kind, ending === 'CANCELLED' ? {} : { deadline: Date.now() + 60 });
          if (ending === 'CANCELLED') await reached.then(() => pending.call.cancel());
          expect(await pending).to.deep.include({ code: Code[ending], messages: [] });
          // On a busy machine the reset can come before the server's margin.
          expect(Code[(await ended).code]).to.be.oneOf(side === 'server' ? [ending, 'CANCELLED'] : [ending]);
        });
      }
    }

    itForKinds('never pass on a request that was held until after a cancel', async (kind) => {
      const [reached, release, ended] = [deferred(), deferred(), deferred()];
      const seen = [];
      const hooks = { onRequestHeaders: () => (reached.resolve(), release), onEnd: ended.resolve };
      const implementation = handlers(({ call, reply }) => (seen.push(...call.metadata.get('n')), reply()));
      const { call } = await startHooked([() => hooks], implementation);
      const pending = call(kind, { headers: { n: 'held' } });
      await reached;
      pending.call.cancel();
      release.resolve(await ended);
      await call(kind, { headers: { n: 'next' } });
      expect(seen).to.eql(['next']);
    });

    it('stop the handler when one throws in the middle of a stream', async () => {
      const stopped = deferred();
      const onResponseMessage = async ({ count }) => count === 2 && refuse();
      const implementation = handlers(({ call }) => {
        getContext().signal.addEventListener('abort', stopped.resolve);
        for (const count of range(5)) call.write({ count });
      });
      const { call } = await startHooked([() => ({ onResponseMessage })], implementation);
      expect(await call('bidi', { open: true })).to.deep.include({
        code: Code.PERMISSION_DENIED,
        messages: [{ count: 0 }, { count: 1 }],
      });
      await stopped;
    });

    for (const [title, factory] of Object.entries({
      'a hook rejects': () => ({ onRequestHeaders: async () => JSON.parse('secret') }),
      'the factory throws': () => JSON.parse('secret'),
      'a hook is misspelt': () => ({ onRequestHeader() {} }),
      'the factory is async': async () => ({}),
    })) {
      it(`answer INTERNAL, with the error on the access line, when ${title}`, async () => {
        const logs = captureLogs();
        const setup =
          side === 'server'
            ? { logs }
            : {
                client: [clientContextInterceptor({ logger: logs.logger }), defineClientInterceptor(factory)],
              };
        const { call } = await startHooked([factory], echoing(), setup);
        expect(await call()).to.include({ code: Code.INTERNAL, details: 'Internal error' });
        expect((await logs.accessLine()).err.message).to.match(
          /secret|must return hooks|no hook onRequestHeader;/,
        );
      });
    }

    it('only warn when onEnd throws', async () => {
      const ended = deferred();
      const { call } = await startHooked(
        [() => ({ onEnd: () => (ended.resolve(), JSON.parse('')) })],
        echoing(),
        { context: false },
      );
      expect((await call()).code).to.equal(Code.OK);
      await ended;
      expect(await warnings()).to.have.length(1);
    });

    it("run in their own call's context when another request writes to the stream", async () => {
      const seen = recorder();
      const note = () => seen.add(getRequestId());
      const factory = () => (
        note(),
        { ...Object.fromEntries(POINTS.map((point) => [point, note])), onEnd: note }
      );
      const asOther = (fn) => runWithContext({ requestId: 'other' }, fn);
      const { call } = await startHooked(
        [factory],
        handlers(({ call, reply }) => call.once('data', () => asOther(reply))),
      );
      const [pending] = runWithContext({ requestId: 'own' }, () => [
        call('bidi', { headers: { 'x-request-id': 'own' }, requests: [], open: true }),
      ]);
      asOther(() => pending.call.write({}));
      await pending;
      expect(await seen.reach(6)).to.eql(Array(6).fill('own'));
    });

    for (const direction of ['request', 'response']) {
      it(`let a ${direction} reader that stops stop the writer`, async () => {
        const TOTAL = 400;
        const served = deferred();
        const hooks = Object.fromEntries(POINTS.map((point) => [point, async () => {}]));
        const { client } = await startHooked(
          [() => hooks, () => hooks],
          handlers(({ call }) => served.resolve(call)),
        );
        const stream = client.bidi().on('error', () => {});
        const [writer, reader] = direction === 'request' ? [stream, await served] : [await served, stream];
        let written = 0;
        for (const count of range(TOTAL))
          writer.write({ count, data: Buffer.alloc(64 * 1024) }, () => written++);
        await once(reader, 'readable');
        // Nothing signals that a writer has stalled, so watch until it makes no more progress.
        for (let before; before !== written; await sleep(50)) before = written;
        expect(written).to.be.below(TOTAL / 4);
        const counts = [];
        await new Promise((resolve) =>
          reader.on('data', ({ count }) => counts.push(count) === TOTAL && resolve()).resume(),
        );
        expect(counts).to.eql(range(TOTAL));
      });
    }

    for (const code of [Code.ABORTED, Code.CANCELLED, Code.DEADLINE_EXCEEDED])
      it(`lose no message that came before ${Code[code]}`, async () => {
        const texts = range(100).map(String);
        const implementation = handlers(
          ({ call, fail }) => (notes(...texts).map((note) => call.write(note)), fail({ code })),
        );
        const { call } = await startHooked(
          [() => ({ onResponseHeaders: () => sleep(30), onResponseMessage: () => sleep(1) })],
          implementation,
          { context: false },
        );
        expect(await call('serverStream')).to.deep.include({ code, texts });
      });

    it("fail only their call when someone else's interceptor throws after they have waited", async () => {
      const broken = () => JSON.parse('');
      const hooks = () => ({ onRequestHeaders: () => nextTurn(), onResponseHeaders: () => nextTurn() });
      const setup = {
        server: {
          after: [
            (_, call) => new grpc.ServerInterceptingCall(call, { sendMetadata: broken }),
            defineServerInterceptor(hooks),
          ],
        },
        client: {
          client: [
            clientContextInterceptor({ logger: captureLogs().logger }),
            defineClientInterceptor(hooks),
            (options, nextCall) => new grpc.InterceptingCall(nextCall(options), { start: broken }),
          ],
        },
      };
      expect((await (await start(echoing(), setup[side])).call()).code).to.equal(Code.INTERNAL);
    });

    it('refuse a factory that is no function', () => {
      expect(() => startHooked([{}])).to.throw(TypeError, /"factory" must be a function/);
    });
  });
}

describe('server hooks', () => {
  it('see the headers of sendHeaders and of an empty stream, and may stage more', async () => {
    const hooks = { onResponseHeaders: () => nextTurn().then(() => setHeader('x-hook', '1')) };
    for (const stage of [sendHeaders, () => setHeader('x-a', '1')]) {
      const { call } = await sides.server(
        [() => hooks],
        handlers(({ call }) => (stage(), call.end())),
      );
      expect((await call('serverStream')).headers.get('x-hook')).to.eql(['1']);
    }
  });

  it('send each value of a reused response object as it was when given', async () => {
    const shared = { labels: {} };
    const implementation = handlers(
      ({ call, reply }) => ((shared.labels.for = call.request.text), reply(shared)),
    );
    const all = recorder();
    const { call } = await sides.server(
      [() => ({ onResponseMessage: () => (all.add(), all.reach(3)) })],
      implementation,
    );
    const results = await Promise.all(
      notes('a', 'b', 'c').map((note) => call('unary', { requests: [note] })),
    );
    expect(results.map(({ messages }) => messages[0].labels.for)).to.eql(['a', 'b', 'c']);
  });

  it('work beside an interceptor from a grpc-js with no metrics recorder', async () => {
    const old = (_, call) =>
      Object.assign(new grpc.ServerInterceptingCall(call), {
        getMetricsRecorder: undefined,
        getConnectionInfo: undefined,
      });
    const { call } = await start(wrapService(echoing()), {
      before: [old],
      after: [old, defineServerInterceptor(() => ({}))],
    });
    expect((await call()).texts).to.eql(['hi']);
  });

  it('all see a status made by grpc-js, without the context interceptor', async () => {
    const ends = recorder();
    const factory = () => ({ onEnd: ({ code }) => ends.add(code) });
    const { call } = await sides.server([factory, factory], echoing(), {
      context: false,
      serverOptions: { 'grpc.max_receive_message_length': 1 },
    });
    await call();
    expect(await ends.reach(2)).to.eql([Code.RESOURCE_EXHAUSTED, Code.RESOURCE_EXHAUSTED]);
  });

  itForKinds(
    "mix with someone else's async interceptor, which resumes in a foreign context",
    async (kind) => {
      const later = (value, next) =>
        runWithContext({ requestId: 'foreign' }, () => setImmediate(next, value));
      const raw = (_, call) =>
        new grpc.ServerInterceptingCall(call, {
          start: (next) => next({ onReceiveMetadata: later, onReceiveMessage: later }),
          sendMessage: later,
        });
      const seen = [];
      const note = async () => seen.push(getRequestId());
      const hooks = defineServerInterceptor(() => ({
        onRequestHeaders: note,
        onRequestMessage: note,
        onResponseMessage: note,
      }));
      const { call } = await start(echoing(), { after: [hooks, raw, hooks] });
      expect((await call(kind, { headers: { 'x-request-id': 'own' } })).texts).to.eql(['hi']);
      expect(seen).to.eql(Array(6).fill('own'));
    },
  );

  it("fail a call while someone else's async sendMessage is pending", async () => {
    const [sending, release] = [deferred(), deferred()];
    const raw = (_, call) =>
      new grpc.ServerInterceptingCall(call, {
        sendMessage: (message, next) => (sending.resolve(), release.then(() => next(message))),
      });
    const hooks = defineServerInterceptor(() => ({
      onRequestMessage: () => sending.then(() => (setImmediate(release.resolve), refuse())),
    }));
    const { call } = await start(
      handlers(({ call }) => call.resume().write({})),
      { after: [raw, hooks] },
    );
    expect((await call('bidi', { deadline: Date.now() + 2000 })).code).to.equal(Code.PERMISSION_DENIED);
  });
});

describe('client hooks', () => {
  const slow = () => ({ onRequestHeaders: () => nextTurn(), onRequestMessage: () => nextTurn() });

  it('send each value of a reused request object as it was when written', async () => {
    const { call } = await sides.client([slow, slow]);
    const request = {};
    const results = await Promise.all(
      ['1', '2', '3'].map((text) => call('unary', { requests: [Object.assign(request, { text })] })),
    );
    expect(results.map(({ texts }) => texts[0])).to.eql(['1', '2', '3']);

    const pending = call('clientStream', { requests: [], open: true });
    for (const text of ['1', '2', '3']) {
      await new Promise(
        (resolve) => (
          pending.call.write(Object.assign(request, { text }), resolve),
          (request.text = 'changed')
        ),
      );
    }
    pending.call.end();
    expect((await pending).texts).to.eql(['1+2+3']);
  });

  itForKinds("mix with someone else's async interceptor that replaces messages", async (kind) => {
    const raw = (options, nextCall) =>
      new grpc.InterceptingCall(nextCall(options), {
        sendMessage: ({ text }, next) => setImmediate(next, { text: `${text}!` }),
      });
    const { call } = await start(echoing(), {
      client: [defineClientInterceptor(slow), raw, defineClientInterceptor(slow)],
    });
    expect((await call(kind)).texts).to.eql(['hi!']);
  });

  itForKinds('report a request that cannot be serialized', async (kind) => {
    const { code, details } = await (await sides.client([slow])).call(kind, { requests: [[]] });
    expect([code, details.includes('serialization failure')]).to.eql([Code.INTERNAL, true]);
  });

  it('see each value of a reused request object as it was when written', async () => {
    const seen = [];
    const { call } = await sides.client([
      slow,
      () => ({ onRequestMessage: async ({ labels }) => seen.push(labels.n) }),
    ]);
    const request = { labels: {} };
    await Promise.all(
      ['1', '2', '3'].map((n) => ((request.labels.n = n), call('unary', { requests: [request] }))),
    );
    expect(seen).to.eql(['1', '2', '3']);
  });

  it('send a reused instance of a class, which cannot be copied, as it was when written', async () => {
    const { call } = await sides.client([slow, slow]);
    const request = new (class Note {})();
    const results = await Promise.all(
      ['1', '2', '3'].map((text) => call('unary', { requests: [Object.assign(request, { text })] })),
    );
    expect(results.map(({ texts }) => texts[0])).to.eql(['1', '2', '3']);
  });

  itForKinds('end as UNAVAILABLE when the client is closed while one waits', async (kind) => {
    const { call, client } = await sides.client([slow]);
    const pending = call(kind);
    client.close();
    expect((await pending).code).to.equal(Code.UNAVAILABLE);
  });

  it('all see the end of a call that the first refused', async () => {
    const ends = [];
    const onEnd = ({ code }) => ends.push(code);
    await (await sides.client([() => ({ onRequestHeaders: refuse, onEnd }), () => ({ onEnd })])).call();
    expect(ends).to.eql([Code.PERMISSION_DENIED, Code.PERMISSION_DENIED]);
  });

  it('check the headers of an OK that had none, but not those of a failure', async () => {
    const seen = [];
    const implementation = handlers(({ call, fail }) =>
      call.request.count ? fail({ code: call.request.count }) : call.end(),
    );
    const { call } = await sides.client(
      [() => ({ onResponseHeaders: (headers) => (seen.push(headers.getMap()), refuse()) })],
      implementation,
    );
    expect((await call('serverStream', { requests: [{}] })).code).to.equal(Code.PERMISSION_DENIED);
    expect((await call('serverStream', { requests: [{ count: Code.NOT_FOUND }] })).code).to.equal(
      Code.NOT_FOUND,
    );
    expect(seen).to.eql([{}]);
  });

  it('wait under a deadline beyond the reach of a timer', async () => {
    const { call } = await sides.client([() => ({ onRequestHeaders: () => sleep(10) })]);
    expect((await call('unary', { deadline: new Date(Date.now() + 2 ** 32 + 60_000) })).code).to.equal(
      Code.OK,
    );
  });

  it("end with a service config's timeout while one never settles", async () => {
    const clientOptions = {
      'grpc.service_config': JSON.stringify({ methodConfig: [{ name: [{}], timeout: '0.1s' }] }),
    };
    const { call } = await sides.client([() => ({ onResponseHeaders: never })], handlers(sendHeaders), {
      clientOptions,
      context: false,
    });
    expect((await call()).code).to.equal(Code.DEADLINE_EXCEEDED);
  });

  it('end with the parent call while one never settles', async () => {
    const [reached, result] = [deferred(), deferred()];
    const backend = await sides.client([() => ({ onRequestHeaders: () => (reached.resolve(), never()) })]);
    const pending = (
      await start(handlers(({ call: parent }) => backend.call('unary', { parent }).then(result.resolve)))
    ).call();
    await reached;
    pending.call.cancel();
    expect((await result).code).to.equal(Code.CANCELLED);
  });

  it('release a writer whose message was held when the call failed', async () => {
    const { call } = await sides.client([() => ({ onRequestMessage: async () => refuse() })]);
    const pending = call('clientStream', { requests: notes('a', 'b', 'c') });
    await once(pending.call, 'finish');
    expect((await pending).code).to.equal(Code.PERMISSION_DENIED);
  });

  it('fail at once on a header of theirs that HTTP/2 cannot carry', async () => {
    const { call } = await sides.client([
      () => ({ onRequestHeaders: (headers) => headers.set('connection', 'close') }),
    ]);
    expect((await call('unary', { deadline: Date.now() + 1000 })).code).to.equal(Code.INTERNAL);
  });
});
