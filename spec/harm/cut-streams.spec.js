import { once } from 'node:events';
import { Readable, Writable } from 'node:stream';
import grpc from '@grpc/grpc-js';
import { expect } from 'chai';
import {
  clientContextInterceptor,
  defineClientInterceptor,
  StatusError,
  waitForHeaders,
  waitForStatus,
} from 'grpc-request-context';
import {
  Code,
  deferred,
  handlers,
  itForKinds,
  nextTurn,
  notes,
  raise,
  recorder,
  start,
  startOwn,
  warnings,
} from '../support/harness.js';
import { clientInterceptorAt } from '../support/others.js';

const STREAMS = ['serverStream', 'bidi'];
const open = (client, kind) => (kind === 'bidi' ? client.bidi() : client.serverStream({}));
const writeHalf = ({ call }) => notes('a', 'b').forEach((note) => call.write(note));

/** Keeps rows, and takes `finish` for having them all. */
function makeCache() {
  const cache = new Writable({ objectMode: true, write: (row, _, done) => done(cache.rows.add(row)) });
  return Object.assign(cache, { rows: recorder() });
}

describe('a stream that is cut short with its request, and has no error listener', () => {
  const lists = {
    alone: [clientContextInterceptor()],
    'behind a hook that waits': [
      defineClientInterceptor(() => ({ onResponseMessage: nextTurn })),
      clientContextInterceptor(),
    ],
    'before a hook': [clientContextInterceptor(), defineClientInterceptor(() => ({}))],
    'behind an interceptor that delays the status': [
      clientInterceptorAt('onReceiveStatus', setImmediate),
      clientContextInterceptor(),
    ],
  };

  /** A handler fills a cache from a stream that stalls after two rows. */
  async function fillCache(kind, client, afterwards = () => {}) {
    const backend = await startOwn(handlers(writeHalf), { client });
    const fills = recorder();
    const front = await start(
      handlers((exchange) => {
        const [stream, cache] = [open(backend.client, kind), makeCache()];
        const ended = new Promise((resolve) => stream.on('status', resolve)).then(nextTurn).then(nextTurn);
        stream.pipe(cache);
        fills.add({ stream, cache, ended });
        afterwards(exchange, stream);
      }),
    );
    return { front, fills };
  }

  async function cancelOne({ front, fills }, index = 0) {
    const pending = front.call('unary', { headers: { 'x-request-id': 'leaver' } });
    const fill = (await fills.reach(index + 1))[index];
    await fill.cache.rows.reach(2);
    pending.call.cancel();
    await fill.ended;
    return fill;
  }

  for (const [title, client] of Object.entries(lists)) {
    itForKinds(
      `never ends, and gets one warning with the request and the remedy, ${title}`,
      async (kind) => {
        const setup = await fillCache(kind, client);
        for (const index of [0, 1]) {
          const { stream, cache } = await cancelOne(setup, index);
          expect([stream.readableEnded, stream.destroyed, cache.writableEnded]).to.eql([false, true, false]);
        }
        const [warning, ...others] = await warnings();
        expect([warning.code, others]).to.eql(['GRPC_CONTEXT_UNHANDLED_STATUS', []]);
        expect(warning.message).to.include('leaver').and.include(kind).and.include('runDetached');
      },
      STREAMS,
    );
  }

  itForKinds(
    'never ends when the request has answered, and the inherited deadline passes later',
    async (kind) => {
      const { front, fills } = await fillCache(kind, lists.alone, ({ reply }) => reply());
      await front.call('unary', { deadline: Date.now() + 1000 });
      const [{ stream, cache, ended }] = fills;
      await ended;
      expect([stream.readableEnded, cache.writableEnded, (await warnings()).length]).to.eql([
        false,
        false,
        1,
      ]);
    },
    STREAMS,
  );

  it('never ends when another stream is piped into it, which listens only to unpipe', async () => {
    const setup = await fillCache('bidi', lists.alone, (_, stream) =>
      new Readable({ objectMode: true, read() {} }).pipe(stream),
    );
    expect([(await cancelOne(setup)).cache.writableEnded, (await warnings()).length]).to.eql([false, 1]);
  });

  for (const method of ['on', 'once']) {
    it(`ends as on plain grpc-js, with no warning, for a reader who listens with ${method}`, async () => {
      const heard = [];
      const setup = await fillCache('serverStream', lists.alone, (_, stream) =>
        stream[method]('error', ({ code }) => heard.push(code)),
      );
      expect([(await cancelOne(setup)).stream.readableEnded, heard]).to.eql([true, [Code.CANCELLED]]);
    });
  }

  it('never ends, but gets no warning, when its status is awaited', async () => {
    let status;
    const setup = await fillCache(
      'serverStream',
      lists.alone,
      (_, stream) => (status = waitForStatus(stream)),
    );
    expect([(await cancelOne(setup)).cache.writableEnded, (await status).code]).to.eql([
      false,
      Code.CANCELLED,
    ]);
  });

  it('leaves Readable.prototype.push as it was', async () => {
    const { push } = Readable.prototype;
    await cancelOne(await fillCache('serverStream', lists['behind a hook that waits']));
    await warnings();
    expect(Readable.prototype.push).to.equal(push);
  });
});

describe('an upload that the library cuts short', () => {
  /** The backend's handler says whether it was told that the requests had ended. */
  async function upload(kind, { hooks, ...options }, cut) {
    const [rows, outcome] = [recorder(), deferred()];
    const backend = await start(
      handlers(({ call }) => {
        call
          .on('data', rows.add)
          .on('end', () => outcome.resolve('whole'))
          .on('close', () => outcome.resolve('cut off'));
      }),
      {
        // With no timer, the backend learns of the deadline only from its caller.
        before: [(_, call) => (clearTimeout(call.deadlineTimer), new grpc.ServerInterceptingCall(call))],
        client: [clientContextInterceptor(), defineClientInterceptor(() => hooks)],
      },
    );
    const child = deferred();
    const front = await start(handlers(() => child.resolve([backend.call(kind, { open: true }).call])));
    const pending = front.call('unary', options);
    await Promise.race([rows.reach(1), outcome]);
    cut(pending.call, (await child)[0]);
    return outcome;
  }
  const UPLOADS = ['clientStream', 'bidi'];

  itForKinds(
    'does not look whole to the next service after a cancel',
    async (kind) => {
      expect(await upload(kind, {}, (call) => call.cancel())).to.equal('cut off');
    },
    UPLOADS,
  );

  itForKinds(
    'does not look whole to the next service at the deadline',
    async (kind) => {
      expect(await upload(kind, { deadline: Date.now() + 500 }, () => {})).to.equal('cut off');
    },
    UPLOADS,
  );

  itForKinds(
    'does not look whole to the next service when a hook refuses a message',
    async (kind) => {
      const hooks = {
        onRequestMessage: ({ text }) =>
          text === 'bad' && raise(new StatusError(Code.INVALID_ARGUMENT, 'bad')),
      };
      expect(await upload(kind, { hooks }, (_, child) => child.write({ text: 'bad' }))).to.equal('cut off');
    },
    UPLOADS,
  );
});

describe('a stream that fails after waitForHeaders, and has no error listener', () => {
  async function failLater(kind) {
    const mayFail = deferred();
    const { client } = await start(
      handlers(async (exchange) => (writeHalf(exchange), exchange.fail(await mayFail))),
    );
    const stream = open(client, kind);
    await waitForHeaders(stream);
    const fail = () => (
      mayFail.resolve({ code: Code.ABORTED }),
      new Promise((resolve) => stream.on('status', resolve))
    );
    return { stream, fail };
  }

  for (const when of ['before', 'after']) {
    itForKinds(
      `never ends for a reader who comes ${when} the failure`,
      async (kind) => {
        const [{ stream, fail }, cache] = [await failLater(kind), makeCache()];
        if (when === 'before') stream.pipe(cache);
        else stream.read(0);
        await fail();
        if (when === 'after') stream.pipe(cache);
        await nextTurn();
        expect([stream.destroyed, cache.writableEnded]).to.eql([true, false]);
        for (const { code } of await warnings()) expect(code).to.equal('GRPC_CONTEXT_UNHANDLED_STATUS');
      },
      STREAMS,
    );
  }

  it('never ends when waitForHeaders was called after they had come', async () => {
    const mayFail = deferred();
    const handle = async (exchange) => (writeHalf(exchange), exchange.fail(await mayFail));
    const { client } = await start(handlers(handle), { client: [clientContextInterceptor()] });
    const [stream, cache] = [client.serverStream({}), makeCache()];
    await once(stream, 'metadata');
    await waitForHeaders(stream);
    stream.pipe(cache);
    mayFail.resolve({ code: Code.ABORTED });
    await new Promise((resolve) => stream.on('close', resolve));
    await warnings();
    expect(cache.writableEnded).to.equal(false);
  });

  it('ends as before for a reader who waits for its status', async () => {
    const [{ stream, fail }, cache] = [await failLater('serverStream'), makeCache()];
    const finished = once(stream.pipe(cache), 'finish');
    const [status] = await Promise.all([waitForStatus(stream), fail(), finished]);
    expect(status.code).to.equal(Code.ABORTED);
  });
});
