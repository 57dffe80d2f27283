import { expect } from 'chai';
import fc from 'fast-check';
import { clientContextInterceptor, getContext } from 'grpc-request-context';
import { heldLogs } from '../logs/support.js';
import { countAlive } from '../support/gc.js';
import { deferred, echoing, itForKinds, never, range, serveInContext, start } from '../support/harness.js';
import { runProgram } from '../support/program.js';
import { idsOf, job, messagesOf, send, startPage, startStuck, withId } from './support.js';

const MIB = 2 ** 20;
const fail = () => Promise.reject(new Error('planned'));
const ignore = () => {};

describe("the debug page's bounds", () => {
  it('keeps failures through a flood of healthy requests, and open ones through a flood of both', async () => {
    const page = await startPage({ maxBytes: MIB });
    job('open', never);
    await job('bad', fail).catch(ignore);
    for (const n of range(5000)) job(`good-${n}`);
    expect(idsOf((await page.overview()).failures)).to.eql(['bad']);
    expect(await page.requests('good-4999')).to.have.length(1);

    for (const n of range(1000)) await job(`bad-${n}`, fail).catch(ignore);
    const { open, failures } = await page.overview();
    expect(idsOf(open)).to.eql(['open']);
    expect([failures.rows[0].requestId, failures.rows.length, failures.more]).to.eql(['bad-999', 50, 951]);
  });

  it("keeps a long stream's last lines and the call that it waits for, and counts the rest", async () => {
    const page = await startPage({ maxBytes: 65_536 });
    const { logger } = heldLogs();
    const setup = { context: false, client: [clientContextInterceptor()] };
    const [silent, quick] = [await start(echoing(never), setup), await start(echoing(), setup)];
    const done = deferred();
    job('long', async () => {
      silent.call('bidi');
      for (let n = 0; n < 100_000; n++) logger.debug(`step ${n}`);
      await Promise.all(range(100).map(() => quick.call()));
      done.resolve();
      await never();
    });
    await done;
    const [request] = await page.requests('long');
    const { lines, calls, waitingFor } = request;
    expect(messagesOf(request).at(-1)).to.equal('step 99999');
    expect(waitingFor).to.include({ name: '/echo.Echo/Bidi', others: 0 });
    expect([lines, calls].map(({ rows, more }) => rows.length + more)).to.eql([100_000, 101]);
  });

  it('counts open requests that it has no room for, shows their failures, and still has room for another method', async () => {
    const page = await startPage({ maxBytes: 262_144 });
    const { call, arrivals } = await startStuck();
    const ending = deferred();
    const first = range(2000).map((n) => job(`first-${n}`, () => ending));
    const failing = job('unlisted', () => ending.then(fail)).catch(ignore);
    call('unary', withId('stuck'));
    await arrivals.reach(1);
    const later = range(2000).map((n) => job(`later-${n}`, () => ending));

    const { open } = await page.overview();
    expect(open.rows.length + open.more).to.equal(4002);
    expect(idsOf(open)).to.include.members(['first-0', 'stuck']);
    expect(messagesOf((await page.requests('stuck'))[0])).to.have.length(2);
    expect((await page.get('/requests/unlisted')).body).to.match(/no room for 3,\d+ more that are open/);

    ending.resolve();
    await Promise.all([...first, failing, ...later]);
    const after = await page.overview();
    expect([idsOf(after.open), after.open.more, idsOf(after.failures)]).to.eql([['stuck'], 0, ['unlisted']]);
  });

  it('lists some of thousands of requests under one ID, with each that the overview links to', async () => {
    const page = await startPage({ maxBytes: 32 * MIB });
    for (const n of range(3000)) job('same', [never, fail, ignore][n % 3])?.catch(ignore);
    const { open, failures, slowest } = await page.overview();
    const { rows, more } = (await page.report('same')).requests;
    expect(rows.length).to.be.at.most(200);
    expect(rows.length + more).to.equal(3000);
    const linked = [...open.rows, ...failures.rows, ...slowest.rows].map(({ serial }) => serial);
    expect(rows.map(({ serial }) => serial)).to.include.members(linked);
  });

  it('counts endless HTTP paths as one row, and still gives a gRPC method its own', async () => {
    const page = await startPage();
    const url = await serveInContext((_, res) => res.end());
    for (const n of range(60)) await send(url, `/p${n}/${'x'.repeat(5000)}`);
    await (await start()).call();
    const { methods } = await page.overview();
    expect(methods).to.have.length(52);
    expect(methods.find(({ name }) => name === 'other paths').finished).to.equal(10);
    expect(methods.map(({ name }) => name)).to.include('/echo.Echo/Unary');
    expect(Math.max(...methods.map(({ name }) => name.length))).to.equal(201);
  });

  it('stays within `maxBytes`, and counts every request, whatever the traffic', async () => {
    const { logger } = heldLogs({ maxBytes: 1 });
    const plan = fc.record({
      name: fc.nat(30),
      lines: fc.array(fc.nat(5000), { maxLength: 4 }),
      ending: fc.constantFrom(never, fail, async () => {}),
    });
    const check = async (plans) => {
      const page = await startPage({ maxBytes: 65_536 });
      for (const { name, lines, ending } of plans) {
        const work = () => (lines.forEach((length) => logger.debug('é'.repeat(length))), ending());
        job('id', work, `job ${name}`).catch(ignore);
      }
      const { bytes, open, failures } = await page.overview();
      await page.close();
      expect(bytes).to.be.within(0, 65_536);
      expect([open, failures].map(({ rows, more }) => rows.length + more)).to.eql(
        [never, fail].map((ending) => plans.filter((it) => it.ending === ending).length),
      );
    };
    await fc.assert(fc.asyncProperty(fc.array(plan, { maxLength: 150, size: 'max' }), check), {
      seed: 1,
      numRuns: 25,
    });
  });

  it('keeps no large string alive through a slice of it', async () => {
    expect(
      await runProgram('spec/debug/slices-program.js', { env: { NODE_OPTIONS: '--max-old-space-size=64' } }),
    ).to.eql(['50 listed, 150 more']);
  });

  itForKinds('keeps neither a call nor its request after the end', async (kind) => {
    const page = await startPage();
    const logs = heldLogs();
    const backend = await start(echoing(), { context: false, client: [clientContextInterceptor()] });
    // A connection keeps the context that it was opened in.
    await backend.call();
    const refs = [];
    const work = ({ call }) => {
      const child = backend.call(kind);
      refs.push(...[call, child.call, getContext()].map((it) => new WeakRef(it)));
      return child;
    };
    const { call, finished, client } = await start(echoing(work), { logs });
    await call(kind, withId('gone'));
    await finished.reach(1);
    const watched = refs.splice(0);
    // Whatever remembers only the latest call now has another.
    await call(kind);
    client.close();
    expect(await countAlive(watched)).to.equal(0);
    expect((await page.requests('gone'))[0].calls.rows).to.have.length(1);
  });

  it('does not keep a job alive that will never end', async () => {
    const page = await startPage();
    let context;
    job('abandoned', () => ((context = new WeakRef(getContext())), never()));
    expect(await countAlive([context])).to.equal(0);
    expect(idsOf((await page.overview()).open)).to.eql(['abandoned']);
  });
});
