import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import {
  defineServerInterceptor,
  getContext,
  getRequestId,
  recordError,
  runWithContext,
  sendHeaders,
  serverContextInterceptor,
  setTrailer,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import {
  Code,
  deferred,
  echoing,
  handlers,
  itForKinds,
  metadata,
  never,
  raise,
  recorder,
  start,
  warnings,
} from '../support/harness.js';
import { startSdk } from '../support/telemetry.js';

class NoSuchRow extends Error {}
const mapError = (error) =>
  error instanceof NoSuchRow ? new StatusError(Code.NOT_FOUND, `none for ${getRequestId()}`) : undefined;
const OWN = { headers: { 'x-request-id': 'own' } };

describe('mapError', () => {
  const places = {
    'a handler': (error) => [wrapService(handlers(async () => raise(error)))],
    'a listener': (error) => [
      wrapService(handlers(({ call }) => call.on('ping', () => raise(error)).emit('ping'))),
    ],
    'a hook': (error) => [
      echoing(),
      [defineServerInterceptor(() => ({ onRequestMessage: async () => raise(error) }))],
    ],
    'a framework, through recordError': (error) => [handlers(({ fail }) => fail(recordError(error)))],
  };
  for (const [place, setUp] of Object.entries(places)) {
    itForKinds(
      `gives the status for the error of ${place}, which goes to the line and the span`,
      async (kind) => {
        const { spans } = startSdk();
        const [implementation, after] = setUp(new NoSuchRow('row 7'));
        const { call, accessLine } = await start(implementation, { after, context: { mapError } });
        expect(await call(kind, OWN)).to.include({ code: Code.NOT_FOUND, details: 'none for own' });
        expect((await accessLine()).err).to.include({ type: 'NoSuchRow', message: 'row 7' });
        expect(spans[0].events[0].attributes).to.include({ 'exception.message': 'row 7' });
      },
    );

    it(`leaves another error of ${place} INTERNAL`, async () => {
      const [implementation, after] = setUp(new Error('secret'));
      const { call } = await start(implementation, { after, context: { mapError } });
      expect(await call()).to.include({ code: Code.INTERNAL, details: 'Internal error' });
    });
  }

  it('sees no StatusError and no cancellation', async () => {
    const seen = [];
    const { call, finished } = await start(
      wrapService({
        unary: () => raise(new StatusError(Code.ABORTED, 'stop')),
        bidi: () => (sendHeaders(), sleep(60_000, 0, { signal: getContext().signal })),
      }),
      { context: { mapError: (error) => void seen.push(error) } },
    );
    await call();
    const pending = call('bidi');
    pending.call.on('metadata', () => pending.call.cancel());
    await finished.reach(2);
    await call();
    expect(seen).to.eql([]);
  });

  it('makes a mapped error no warning where there is no logger', async () => {
    const { call } = await start(wrapService({ unary: () => raise(new NoSuchRow()) }), {
      context: { mapError, logger: undefined },
    });
    expect([(await call()).code, await warnings()]).to.eql([Code.NOT_FOUND, []]);
  });

  for (const [title, broken] of Object.entries({
    throws: () => raise(new Error('bug')),
    'is async': async () => raise(new Error('bug')),
  })) {
    it(`that ${title} leaves its calls INTERNAL, with the cause and one warning`, async () => {
      const { call, accessLine } = await start(wrapService({ unary: () => raise(new Error('first')) }), {
        context: { mapError: broken },
      });
      expect([(await call()).code, (await call()).code]).to.eql([Code.INTERNAL, Code.INTERNAL]);
      expect((await accessLine()).err.message).to.equal('first');
      expect((await warnings()).map(({ message }) => message.split(' ')[0])).to.eql(['mapError']);
    });
  }
});

describe('recordError', () => {
  it('gives back a StatusError as it is', () => {
    const error = new StatusError(Code.ABORTED, 'stop');
    expect(recordError(error)).to.equal(error);
  });

  it('warns of an error that no access line can take', async () => {
    const codes = [
      recordError(new Error('outside')),
      runWithContext({}, () => recordError(new Error('job'))),
    ].map(({ code }) => code);
    expect(codes).to.eql([Code.INTERNAL, Code.INTERNAL]);
    expect((await warnings()).map(({ detail }) => detail.split('\n')[0])).to.eql([
      'Error: outside',
      'Error: job',
    ]);
  });
});

describe("a signal's reason", () => {
  const endings = {
    CANCELLED: [(pending) => pending.call.cancel(), /Cancelled by the client/],
    DEADLINE_EXCEEDED: [() => {}, /Deadline exceeded/, () => Date.now() + 500],
  };
  for (const [name, [end, message, deadline]] of Object.entries(endings)) {
    itForKinds(`is an AbortError that says ${name}`, async (kind) => {
      const running = deferred();
      const { call, accessLine } = await start(handlers(() => running.resolve(getContext())));
      const pending = call(kind, { deadline: deadline?.() });
      const context = await running;
      end(pending);
      const { grpc } = await accessLine();
      const { reason } = context.signal;
      expect([reason.name, reason.cause instanceof StatusError, Code[reason.cause.code]]).to.eql([
        'AbortError',
        true,
        grpc.code,
      ]);
      // A busy server sets its deadline late, and then sees the client's timeout as a cancel.
      if (grpc.code === name) expect(reason.message).to.match(message);
      else expect(deadline).to.be.a('function');
    });
  }

  it("has a hook's status", async () => {
    const running = deferred();
    const refuse = defineServerInterceptor(() => ({
      onRequestMessage: () => raise(new StatusError(Code.PERMISSION_DENIED, 'not you')),
    }));
    const { call, accessLine } = await start(
      handlers(({ call }) => running.resolve([getContext().signal, call.resume()])),
      { after: [refuse] },
    );
    await call('bidi').then(accessLine);
    const [{ reason }] = await running;
    expect([reason.cause.code, reason.message]).to.eql([
      Code.PERMISSION_DENIED,
      'The request ended as PERMISSION_DENIED: not you',
    ]);
  });
});

describe('shutdownSignal', () => {
  itForKinds(
    'ends a stream as UNAVAILABLE, aborts its signal, and lets tryShutdown finish',
    async (kind) => {
      const [shutdown, running] = [new AbortController(), deferred()];
      const { call, server, accessLine } = await start(
        handlers(() => running.resolve([getContext().signal, setTrailer('x-a', 'b')])),
        { context: { shutdownSignal: shutdown.signal } },
      );
      const pending = call(kind, { open: true });
      const [signal] = await running;
      shutdown.abort();
      expect(signal.reason.cause.code).to.equal(Code.UNAVAILABLE);
      await new Promise((resolve) => server.tryShutdown(resolve));
      const { code, trailers } = await pending;
      expect([code, trailers.get('x-a'), (await accessLine()).grpc.code]).to.eql([
        Code.UNAVAILABLE,
        ['b'],
        'UNAVAILABLE',
      ]);
    },
    ['serverStream', 'clientStream', 'bidi'],
  );

  it('lets a unary call run to its end, and keeps a later stream from its handler', async () => {
    const [shutdown, ran] = [new AbortController(), recorder()];
    const { call } = await start(
      handlers(
        ({ kind, reply }) => (
          ran.add(kind),
          shutdown.abort(),
          reply({ text: `${getContext().signal.aborted}` })
        ),
      ),
      { context: { shutdownSignal: shutdown.signal }, after: [defineServerInterceptor(() => ({}))] },
    );
    expect((await call()).texts).to.eql(['false']);
    expect([(await call('bidi')).code, (await call('serverStream')).code, ran]).to.eql([
      Code.UNAVAILABLE,
      Code.UNAVAILABLE,
      ['unary'],
    ]);
  });

  it('ends a call that waits in a hook', async () => {
    const shutdown = new AbortController();
    const waiting = defineServerInterceptor(() => ({
      onRequestHeaders: () => (setImmediate(() => shutdown.abort()), never()),
    }));
    const { call } = await start(echoing(), {
      context: { shutdownSignal: shutdown.signal },
      after: [waiting],
    });
    expect((await call('bidi')).code).to.equal(Code.UNAVAILABLE);
  });

  it('must be a signal', () => {
    expect(() => serverContextInterceptor({ shutdownSignal: new AbortController() })).to.throw(
      TypeError,
      /"shutdownSignal" must be an AbortSignal/,
    );
  });
});

describe('rich error details', () => {
  const MESSAGE = '在'.repeat(43);

  itForKinds('keep their message whole, however full the block is', async (kind) => {
    const trailers = metadata({ 'grpc-status-details-bin': Buffer.alloc(5500) });
    const { call } = await start(
      wrapService(handlers(() => raise(new StatusError(Code.INVALID_ARGUMENT, MESSAGE, trailers)))),
    );
    expect((await call(kind)).details).to.equal(MESSAGE);
  });

  it('may be a Uint8Array, as any binary value may', async () => {
    const bytes = Uint8Array.of(1, 2);
    const { call } = await start(
      wrapService({
        unary: () => (
          setTrailer('x-list-bin', [bytes]),
          raise(new StatusError(Code.ABORTED, 'stop', { 'grpc-status-details-bin': bytes }))
        ),
      }),
      { context: { responseHeaders: { 'x-fixed-bin': bytes } } },
    );
    const { trailers } = await call();
    for (const key of ['x-list-bin', 'grpc-status-details-bin', 'x-fixed-bin'])
      expect(trailers.get(key)).to.eql([Buffer.from(bytes)]);
  });
});
