import { performance } from 'node:perf_hooks';
import { expect } from 'chai';
import {
  clientContextInterceptor,
  holdLogs,
  runDetached,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import pino from 'pino';
import { heldLogs, memory } from '../logs/support.js';
import {
  afterTest,
  Code,
  deferred,
  echoing,
  handlers,
  itForKinds,
  never,
  pathOf,
  range,
  serveInContext,
  start,
  warnings,
} from '../support/harness.js';
import { startSdk, TRACE_ID, traceparent } from '../support/telemetry.js';
import { idsOf, job, messagesOf, send, startPage, startStuck, withId } from './support.js';

const throwing = (error) => wrapService(handlers(() => Promise.reject(error)));

describe('the debug page', () => {
  let page;
  beforeEach(async () => (page = await startPage()));

  itForKinds('shows a stuck request, the call that it waits for, and its held lines', async (kind) => {
    const { call, arrivals, lines, port } = await startStuck();
    call(kind, { ...withId('stuck'), deadline: Date.now() + 60_000 });
    await arrivals.reach(1);

    const { open, methods } = await page.overview();
    expect(methods).to.have.length(1);
    expect(methods[0]).to.include({ kind: 'server', name: pathOf(kind), open: 1, finished: 0 });
    expect(idsOf(open)).to.eql(['stuck']);
    expect(open.rows[0].timeLeftMs).to.be.within(30_000, 61_000);
    expect(open.rows[0].waitingFor).to.include({ name: pathOf('unary'), others: 0 });

    const [request] = await page.requests('stuck');
    expect(request).not.to.have.property('status');
    expect(request.peer)
      .to.match(/^127\.0\.0\.1:\d+$/)
      .and.not.include(`:${port}`);
    expect(request.calls.rows.map(({ name, status }) => [name, status])).to.eql([
      [pathOf('unary'), undefined],
    ]);
    expect(messagesOf(request)).to.eql(['checking the cache', 'asking the backend']);
    expect(request.lines.rows[1]).to.include({ level: 'debug', held: true });
    expect((await page.get('/requests/stuck')).body).to.match(/Last line<\/dt><dd>asking the backend/);
    expect(lines, 'looking releases nothing').to.eql([]);
  });

  itForKinds('shows a failure with its error, and its lines as they were written', async (kind) => {
    const logs = heldLogs();
    const { call, finished, raw } = await start(
      throwing(new Error('no stock', { cause: new Error('no disk') })),
      { logs },
    );
    await call(kind, withId('bad'));
    await finished.reach(1);

    const { open, failures, methods } = await page.overview();
    expect([idsOf(open), idsOf(failures)]).to.eql([[], ['bad']]);
    expect(methods[0]).to.include({ open: 0, finished: 1, failed: 1 });
    const [request] = await page.requests('bad');
    expect(request).to.include({ status: 'INTERNAL', failed: true });
    expect(request.error).to.match(/^Error: no stock\n +at [^]*caused by: Error: no disk/);
    expect(request.lines.rows.map(({ text }) => `${text}\n`)).to.eql(raw);
  });

  it("does not count a caller's own mistake as a failure", async () => {
    const { call, finished } = await start(throwing(new StatusError(Code.NOT_FOUND, 'no such order')));
    await call('unary', withId('lost'));
    await finished.reach(1);
    expect((await page.overview()).failures).to.eql({ rows: [], more: 0 });
    expect((await page.requests('lost'))[0]).to.include({ status: 'NOT_FOUND', details: 'no such order' });
  });

  it('follows a server that has no logger, and says how to get lines', async () => {
    await (await start(echoing(), { context: { logger: undefined } })).call('unary', withId('quiet'));
    await page.overviewOnce(({ methods }) => methods[0].finished === 1);
    expect((await page.get('/requests/quiet')).body).to.include('holdLogs(pino.destination())');
  });

  it('gives the trace ID of a request that has one', async () => {
    startSdk();
    const { call } = await start();
    await call('unary', { headers: { 'x-request-id': 'traced', traceparent: traceparent() } });
    expect((await page.get('/requests/traced')).body).to.include(`<dt>Trace</dt><dd>${TRACE_ID}`);
  });

  it('leaves out the methods in `ignore`', async () => {
    const { call } = await start(echoing(), { context: { ignore: [pathOf('unary')] } });
    await call('unary');
    await call('bidi');
    expect((await page.overview()).methods.map(({ name }) => name)).to.eql([pathOf('bidi')]);
  });

  it('shows no metadata, redacted field, or other property of an error', async () => {
    const logs = heldLogs({}, { redact: ['card', 'err.config'] });
    const fail = () => {
      logs.logger.debug({ card: 'secret-1' }, 'paying');
      throw Object.assign(new Error('declined'), { config: 'secret-2' });
    };
    const { call, finished } = await start(wrapService(handlers(fail)), {
      logs,
      context: { serializeError: (error) => error },
    });
    await call('unary', { headers: { 'x-request-id': 'pay', authorization: 'secret-3' } });
    await finished.reach(1);
    for (const path of ['/', '/?format=json', '/requests/pay', '/requests/pay?format=json'])
      expect((await page.get(path)).body)
        .to.include('declined')
        .and.not.include('secret-');
  });

  it('follows HTTP requests, without their queries, and counts paths that differ by an ID as one', async () => {
    const url = await serveInContext((req, res) => res.writeHead(req.url.includes('7') ? 503 : 200).end());
    await send(url, '/v1/orders/7?token=secret', withId('web'));
    await send(url, '/v1/orders/0a1b2c3d-4e5f');
    const { methods, failures } = await page.overviewOnce((seen) => seen.methods[0].finished === 2);
    expect(methods[0]).to.include({ kind: 'http', name: 'GET /v1/orders/*', failed: 1 });
    expect(failures.rows[0]).to.include({ requestId: 'web', name: 'GET /v1/orders/7', status: '503' });
  });

  it('follows a job and its detached work under one ID', async () => {
    const { logger } = heldLogs();
    const failing = job('nightly', async () => {
      runDetached(() => (logger.debug('sending mail'), never()));
      throw new Error('no rows');
    });
    await failing.catch(() => {});
    const [first, second] = await page.requests('nightly');
    expect(first).to.include({ kind: 'job', name: 'work', failed: true });
    expect(first.error).to.include('no rows');
    expect(second).not.to.have.property('status');
    expect(messagesOf(second)).to.eql(['sending mail']);
  });

  it('adds the lines and calls that come after a request has ended', async () => {
    const { logger } = heldLogs();
    const backend = await start(echoing(), { context: false, client: [clientContextInterceptor()] });
    const late = deferred();
    job('early', () => void setImmediate(() => (logger.debug('late'), late.resolve(backend.call()))));
    await late;
    const [request] = await page.requests('early');
    expect(messagesOf(request)).to.eql(['late']);
    expect(request.calls.rows[0]).to.include({ status: 'OK', peer: backend.address });
    expect(request.calls.rows[0].offsetMs).to.be.above(request.durationMs);
  });

  it('shows a line once although it reaches two destinations, and as held only if both hold it', async () => {
    const streams = [holdLogs(memory()), holdLogs(memory(), { below: 'warn' })];
    const logger = pino(
      { level: 'debug' },
      pino.multistream(streams.map((stream) => ({ stream, level: 'debug' }))),
    );
    job('twice', () => (logger.debug('one'), logger.info('two')));
    const [request] = await page.requests('twice');
    expect(messagesOf(request)).to.eql(['one', 'two']);
    expect(request.lines.rows.map(({ held }) => held)).to.eql([true, false]);
  });

  it('does not round a long number in a line', async () => {
    job('big', () => heldLogs().logger.info({ order: 9007199254740993n }, 'found'));
    expect((await page.get('/requests/big')).body)
      .to.include('9007199254740993')
      .and.not.include('9007199254740992');
  });

  it('lists the oldest open requests of each method, so that a crowd hides none', async () => {
    for (const n of range(1000)) job(`stream-${n}`, never, 'watch');
    job('stuck', never, 'pay');
    const { open, methods } = await page.overview();
    expect(idsOf(open)).to.eql([...range(99).map((n) => `stream-${n}`), 'stuck']);
    expect(open.more).to.equal(901);
    expect(methods.map(({ oldestOpen }) => oldestOpen.requestId)).to.eql(['stuck', 'stream-0']);
    expect((await page.get('/')).body).to.include('100 listed, and 901 more');
  });

  it('lists the slowest first, counts latencies, and lets newer ones in after five minutes', async () => {
    let time = performance.now() + 1000;
    performance.now = () => time;
    afterTest(() => delete performance.now);
    for (const ms of [30, 4000, 3, 700, 40, 0]) job(`took-${ms}`, () => (time += ms));
    const { slowest, methods, latencyBoundsMs } = await page.overview();
    expect(idsOf(slowest)).to.eql(['took-4000', 'took-700', 'took-40']);
    const buckets = methods[0].latencies.flatMap((calls, index) => Array(calls).fill(latencyBoundsMs[index]));
    expect(buckets).to.eql([1, 5, 50, 50, 1000, 5000]);

    time += 301_000;
    job('newer', () => (time += 20));
    for (const n of range(20_000)) job(`fast-${n}`);
    expect(idsOf((await page.overview()).slowest)[0]).to.equal('newer');
  });

  it("keeps a caller's markup and control characters as text", async () => {
    const markup = `<img src=x onerror="alert('1')">\u202e`;
    const { logger } = heldLogs();
    const fail = async () => {
      logger.info({ [markup]: markup }, markup);
      throw new Error(markup);
    };
    await job('a&b', fail, markup).catch(() => {});
    for (const path of ['/', '/requests/a%26b', `/requests/${encodeURIComponent(markup)}`]) {
      const { body } = await page.get(path);
      expect(body).to.include('&#60;img src=x onerror=&#34;alert(&#39;1&#39;)&#34;&#62;\\u202e');
      expect(body).not.to.match(/<img|\u202e/);
    }
  });

  it('answers an unknown ID with a 404 that says what is kept', async () => {
    job('open', never);
    job('done');
    const { status, body } = await page.get('/requests/other');
    expect(status).to.equal(404);
    expect(body).to.include('No request with this ID is kept');
    expect((await page.report('other')).kept).to.eql({ open: 1, openNotKept: 0, failed: 0, others: 1 });
  });

  it('harms no call when it cannot read an error, and still shows the failure', async () => {
    const unreadable = Object.defineProperty({}, 'stack', { get: () => expect.fail('unreadable') });
    const { call, finished } = await start(throwing(new Error('x')), {
      context: { serializeError: () => unreadable },
    });
    expect((await call('unary', withId('odd'))).code).to.equal(Code.INTERNAL);
    await finished.reach(1);
    expect(idsOf((await page.overview()).failures)).to.eql(['odd']);
    expect((await warnings()).map(({ code }) => code)).to.eql(['GRPC_CONTEXT_DEBUG_PAGE']);
  });

  it('runs beside other pages, each from its own start to its own close', async () => {
    const { logger } = heldLogs();
    const release = deferred();
    const before = job('before', () => release.then(() => logger.info('ending')));
    const second = await startPage();
    job('both', () => logger.info('hello'));
    for (const each of [page, second]) expect(messagesOf((await each.requests('both'))[0])).to.eql(['hello']);

    await page.close();
    release.resolve();
    await before;
    job('after');
    expect(idsOf((await second.overview()).slowest)).to.have.members(['both', 'after']);
  });
});
