import { once } from 'node:events';
import http from 'node:http';
import { expect } from 'chai';
import express from 'express';
import { httpContextMiddleware, onRequestEnd, runDetached, runWithContext } from 'grpc-request-context';
import { afterTest, deferred, outcomeOf, recorder, serveHttp, serveInContext } from '../support/harness.js';
import { startSdk, TRACE_ID, traceparent } from '../support/telemetry.js';

/** Stands where the debug page does, and gives the work that has ended. */
function watch() {
  const seam = globalThis[Symbol.for('grpc-request-context.watcher.v1')];
  const ended = recorder();
  seam.watcher = {
    start: (kind, { requestId }, name, traceId) => ({
      end: (outcome) => ended.add({ kind, requestId, name, traceId, ...outcome }),
    }),
    line() {},
  };
  afterTest(() => (seam.watcher = undefined));
  return ended;
}

const get = async (url, options) => (await once(http.get(url, options), 'response'))[0].resume();

describe('what the debug page is told', () => {
  for (const [path, name] of [
    ['/orders/7?token=secret', 'GET /orders/7'],
    ['/orders#secret', 'GET /orders'],
    ['http://user:secret@shop.test/orders?token=secret', 'GET /orders'],
    ['http://user:secret@shop.test?token=secret', 'GET /'],
  ]) {
    it(`names an HTTP request for ${path} "${name}"`, async () => {
      const ended = watch();
      await get(await serveInContext((req, res) => res.end()), { path });
      expect((await ended.reach(1))[0]).to.include({ kind: 'http', name, status: '200', failed: false });
    });
  }

  it('has the whole path inside a mounted router', async () => {
    const ended = watch();
    const app = express().use('/api', httpContextMiddleware(), (req, res) => res.end());
    await get(`${await serveHttp(app)}/api/orders`);
    expect((await ended.reach(1))[0].name).to.equal('GET /api/orders');
  });

  it("has an HTTP request's ID, trace, peer and failure", async () => {
    startSdk();
    const ended = watch();
    const url = await serveInContext((req, res) => res.writeHead(503).end());
    await get(url, { headers: { 'x-request-id': 'r1', traceparent: traceparent() } });
    const [outcome] = await ended.reach(1);
    expect(outcome).to.include({ requestId: 'r1', traceId: TRACE_ID, status: '503', failed: true });
    expect(outcome.peer).to.match(/^127\.0\.0\.1:\d+$/);
  });

  it('hears once that the client has left', async () => {
    const [ended, arrived] = [watch(), deferred()];
    const url = await serveInContext((req) =>
      arrived.resolve({ closed: new Promise((r) => req.on('close', r)) }),
    );
    const request = http.get(url).on('error', () => {});
    const { closed } = await arrived;
    request.destroy();
    await Promise.all([closed, ended.reach(1)]);
    expect(ended.map(({ status, failed }) => [status, failed])).to.eql([['CANCELLED', false]]);
  });

  it('has jobs and detached work, each after its end listeners', () => {
    const ended = watch();
    let seenByListener;
    runWithContext({ requestId: 'r1', name: 'mail' }, () => {
      runDetached(() => onRequestEnd(() => (seenByListener = ended.length)));
    });
    outcomeOf(() => runWithContext({ requestId: 'r2' }, () => JSON.parse('{')));
    expect(seenByListener).to.equal(0);
    expect(ended.map((job) => [job.kind, job.requestId, job.name, job.status, job.err?.type])).to.eql([
      ['job', 'r1', 'detached', 'OK', undefined],
      ['job', 'r1', 'mail', 'OK', undefined],
      ['job', 'r2', 'job', 'FAILED', 'SyntaxError'],
    ]);
  });
});
