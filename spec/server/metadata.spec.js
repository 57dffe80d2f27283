import { expect } from 'chai';
import fc from 'fast-check';
import {
  getRequestId,
  onRequestEnd,
  sendHeaders,
  setHeader,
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
  KINDS,
  metadata,
  outcomeOf,
  range,
  start,
  THREE_ATTEMPTS,
  UUID,
  warnings,
} from '../support/harness.js';

const custom = (received) =>
  Object.fromEntries(
    Object.entries(received.toJSON()).filter(
      ([key]) => !/^(grpc-(accept-)?encoding|content-type|date|x-request-id)$/.test(key),
    ),
  );

/** Runs `fn` in a unary handler, and gives its outcome with the call's result. */
async function inHandler(fn, context) {
  let outcome;
  const { call } = await start(
    echoing(() => (outcome = outcomeOf(fn))),
    { context },
  );
  const result = await call('unary', { deadline: Date.now() + 5000 });
  return { ...result, outcome };
}

describe('staged headers and trailers', () => {
  itForKinds('arrive as text, binary and repeated values, the last set winning', async (kind) => {
    const bytes = Buffer.from([0, 255]);
    const { call } = await start(
      echoing(() => {
        const reused = Buffer.from(bytes);
        setHeader('X-One', 'old');
        setHeader('x-one', 'new');
        setTrailer('x-many', ['a', 'b']);
        setTrailer('x-bin', [reused, reused]);
        setTrailer('x-gone', 'a');
        setTrailer('x-gone', []);
        reused.fill(9);
      }),
    );
    const { headers, trailers } = await call(kind);
    expect(custom(headers)).to.eql({ 'x-one': ['new'] });
    expect(custom(trailers)).to.eql({ 'x-many': ['a, b'], 'x-bin': [bytes, bytes] });
  });

  itForKinds("merge with the handler's own, which are left unchanged", async (kind) => {
    const own = metadata({ 'x-both': 'own', etag: 'own', 'x-own': '1' });
    const { call } = await start(
      handlers(({ call, reply }) => {
        for (const set of [setHeader, setTrailer]) for (const key of ['x-both', 'etag']) set(key, 'staged');
        call.sendMetadata(own);
        reply({}, own);
      }),
    );
    const { headers, trailers } = await call(kind);
    const merged = { 'x-both': ['staged, own'], etag: ['staged'], 'x-own': ['1'] };
    expect([custom(headers), custom(trailers)]).to.eql([merged, merged]);
    expect(own.getMap()).to.eql({ 'x-both': 'own', etag: 'own', 'x-own': '1' });
  });

  itForKinds('go out early with sendHeaders, after which a header is too late', async (kind) => {
    const received = deferred();
    let written;
    const { call } = await start(
      echoing(async () => {
        written = [
          setHeader('x-a', '1'),
          sendHeaders(),
          sendHeaders(),
          setHeader('x-b', '2'),
          setTrailer('x-c', '3'),
        ];
        await received;
      }),
    );
    const pending = call(kind);
    pending.call.on('metadata', received.resolve);
    const { headers, trailers } = await pending;
    expect(written).to.eql([true, true, false, false, true]);
    expect([custom(headers), custom(trailers)]).to.eql([{ 'x-a': ['1'] }, { 'x-c': ['3'] }]);
  });

  itForKinds('return false after the end', async (kind) => {
    const late = deferred();
    const { call } = await start(
      echoing(() =>
        onRequestEnd(() => late.resolve([setHeader('a', 'b'), setTrailer('a', 'b'), sendHeaders()])),
      ),
    );
    await call(kind);
    expect(await late).to.eql([false, false, false]);
  });

  it('send headers as headers on a stream that succeeds with no message', async () => {
    const { call } = await start(handlers(({ call }) => (setHeader('x-a', '1'), call.end())));
    const { headers, trailers } = await call('serverStream');
    expect([custom(headers), custom(trailers)]).to.eql([{ 'x-a': ['1'] }, {}]);
  });

  it('start from responseHeaders, which no call changes for another', async () => {
    const { call } = await start(
      echoing(({ requests }) => requests[0].text && setHeader('x-v', requests[0].text)),
      {
        context: { responseHeaders: { 'X-V': '1' } },
      },
    );
    expect(custom((await call('unary', { requests: [{ text: '2' }] })).headers)).to.eql({ 'x-v': ['2'] });
    expect(custom((await call('unary', { requests: [{}] })).headers)).to.eql({ 'x-v': ['1'] });
  });

  itForKinds("fold into a trailers-only failure, so that the client's retries go on", async (kind) => {
    let attempts = 0;
    const { call } = await start(
      handlers(({ fail }) => {
        attempts++;
        for (const key of ['x-both', 'etag']) setHeader(key, 'header') && setTrailer(key, 'trailer');
        fail({ code: Code.UNAVAILABLE });
      }),
      {
        context: { responseHeaders: { 'x-v': '1' } },
        clientOptions: THREE_ATTEMPTS,
      },
    );
    const { headers, trailers } = await call(kind);
    expect([attempts, headers]).to.eql([3, undefined]);
    expect(custom(trailers)).to.deep.include({
      'x-v': ['1'],
      'x-both': ['header, trailer'],
      etag: ['trailer'],
    });
  });

  const refused = [
    ['connection', 'close'], ['te', 'gzip'], ['etag', ['a', 'b']], ['grpc-status', '0'], ['grpc-message', 'x'],
    ['content-length', '1'], ['content-type', 'a/b'], ['x-request-id', 'a'], ['x-a', ' lead'], ['x-a', 'trail '],
    ['x-a', 'a\r\nb'], ['x-a', 'é'], ['x-a', 1], ['x-a', undefined], ['x-a', Buffer.alloc(1)], ['x-bin', 'text'],
    ['a b', 'x'], [':status', '500'], ['', 'x'], ['__proto__', 'x'],
  ]; // prettier-ignore
  for (const [key, value] of refused) {
    it(`refuse ${key}: ${JSON.stringify(value)} at once, and the call goes on`, async () => {
      const { outcome, code } = await inHandler(() =>
        [setHeader, setTrailer].map((set) => outcomeOf(() => set(key, value))),
      );
      for (const error of outcome)
        expect(error).to.be.instanceOf(TypeError).with.property('message').that.includes(`"${key}"`);
      expect(code).to.equal(Code.OK);
    });
  }

  it('allow the two grpc- trailers that applications set, but not as headers', async () => {
    const entries = { 'grpc-status-details-bin': Buffer.from('x'), 'grpc-retry-pushback-ms': '5' };
    const { trailers } = await inHandler(() => Object.entries(entries).map((entry) => setTrailer(...entry)));
    expect(trailers.getMap()).to.deep.include(entries);
    expect(() => setHeader('grpc-retry-pushback-ms', '5')).to.throw(TypeError);
  });

  it('hold maxMetadataBytes together and not a byte more, and a refused write changes nothing', async () => {
    const fill = (bytes) => 'x'.repeat(bytes - 33);
    const { outcome, trailers } = await inHandler(() => {
      setHeader('h', fill(168));
      setTrailer('t', fill(7000));
      return [fill(7001), fill(100_000)].map((value) => outcomeOf(() => setTrailer('t', value)));
    });
    for (const error of outcome)
      expect(error).to.be.instanceOf(RangeError).with.property('message').that.includes('maxMetadataBytes');
    expect(trailers.get('t')).to.eql([fill(7000)]);
  });

  it('hold 100 entries and no more', async () => {
    const { outcome, trailers } = await inHandler(() => range(200).forEach((n) => setTrailer(`k${n}`, 'v')));
    expect(outcome).to.be.instanceOf(RangeError);
    expect(Object.keys(custom(trailers))).to.have.length(100);
  });

  it('arrive at the largest maxMetadataBytes', async () => {
    const value = '~'.repeat(61_440 - 33);
    const { trailers } = await inHandler(() => setTrailer('t', value), { maxMetadataBytes: 61_440 });
    expect(trailers.get('t')).to.eql([value]);
  });
});

describe("a handler's own metadata", () => {
  const harmful = {
    'a connection header': { connection: 'close', te: 'gzip' },
    'two values of etag': { etag: ['a', 'b'] },
    'a status of its own': { 'grpc-status': '0' },
    'a content-length': { 'content-length': '1' },
    'a colon in a key': { 'a:b': '1' },
    'a space at the end of a value': { 'x-a': 'b ' },
    'a 100 KB value': { 'x-a': 'x'.repeat(100_000) },
    '200 entries': Object.fromEntries(range(200).map((n) => [`k${n}`, 'v'])),
  };
  for (const [title, entries] of Object.entries(harmful)) {
    it(`loses ${title}, with a warning, and nothing else`, async () => {
      const own = metadata({ 'x-kept': '1', ...entries });
      const { call, lines } = await start(
        handlers(({ call, fail }) => {
          call.sendMetadata(own);
          fail({ code: Code.PERMISSION_DENIED, details: 'no', metadata: own });
        }),
      );
      const { code, headers, trailers } = await call('unary', {
        headers: { 'x-request-id': 'a' },
        deadline: Date.now() + 5000,
      });
      expect([code, headers.get('x-kept'), trailers.get('x-kept')]).to.eql([
        Code.PERMISSION_DENIED,
        ['1'],
        ['1'],
      ]);
      expect(lines[0]).to.include({ level: 40, requestId: 'a' });
      expect(lines[0].msg).to.include('left out of the response to /echo.Echo/Unary');
    });
  }

  it('causes a process warning where there is no logger', async () => {
    const { call } = await start(
      handlers(({ reply }) => reply({}, metadata({ te: 'x' }))),
      { context: { logger: undefined } },
    );
    await call();
    expect((await warnings())[0].message).to.include('"te"');
  });

  it('may be something other than Metadata', async () => {
    const { call } = await start(
      handlers(({ fail }) => fail({ code: Code.ABORTED, metadata: { table: 'orders' } })),
    );
    expect((await call()).code).to.equal(Code.ABORTED);
  });
});

describe('any key, value, ID and thrown value', () => {
  it('is refused at once or arrives intact', async () => {
    const text = fc.oneof(
      fc.string(),
      fc.string({ unit: 'binary' }),
      fc.string({ minLength: 3000, maxLength: 9000 }),
    );
    const known = [
      'etag',
      'host',
      'date',
      'te',
      'upgrade',
      'trailer',
      'cookie',
      'set-cookie',
      'constructor',
      'grpc-status',
      'age',
      'user-agent',
    ];
    const key = fc.oneof(fc.constantFrom(...known), fc.stringMatching(/^[a-zA-Z0-9_.:-]{1,8}(-bin)?$/), text);
    const single = fc.oneof(
      text,
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    );
    const value = fc.oneof(
      { arbitrary: single, weight: 4 },
      fc.array(single, { minLength: 1, maxLength: 3 }),
      fc.anything(),
    );
    const id = fc.oneof(fc.string({ maxLength: 12 }), fc.string({ minLength: 190, maxLength: 210 }));
    const thrown = fc.option(
      fc
        .oneof(
          fc.anything(),
          text.map((details) => new StatusError(Code.ABORTED, details)),
        )
        .map((error) => ({ error })),
    );

    let plan, outcome, seenId;
    const { call } = await start(
      wrapService(
        echoing(() => {
          seenId = getRequestId();
          outcome = outcomeOf(() => (plan.asHeader ? setHeader : setTrailer)(plan.key, plan.value));
          if (plan.thrown) throw plan.thrown.error;
        }),
      ),
    );
    let arrived = 0;
    const plans = fc.record({
      kind: fc.constantFrom(...KINDS),
      asHeader: fc.boolean(),
      key,
      value,
      id,
      thrown,
    });
    await fc.assert(
      fc.asyncProperty(plans, async (drawn) => {
        plan = drawn;
        const { code, headers, trailers } = await call(plan.kind, {
          headers: { 'x-request-id': plan.id },
          deadline: Date.now() + 5000,
        });
        expect(code).to.equal(plan.thrown ? (plan.thrown.error?.code ?? Code.INTERNAL) : Code.OK);
        expect(trailers.get('x-request-id')).to.eql([seenId]);
        if (!UUID.test(seenId)) expect(seenId).to.equal(plan.id.split(',')[0].trim());
        if (outcome !== true) return void expect(outcome.name).to.be.oneOf(['TypeError', 'RangeError']);

        arrived++;
        const got = ((plan.asHeader && headers) || trailers).get(plan.key);
        const sent = [plan.value].flat();
        if (Buffer.isBuffer(sent[0])) expect(got).to.eql(sent);
        else expect(got.join(', ')).to.equal(sent.join(plan.key === 'cookie' ? '; ' : ', '));
      }),
      { seed: 20261220, numRuns: 1000 },
    );
    expect(arrived).to.be.above(100);
  });
});
