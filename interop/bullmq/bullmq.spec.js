import { randomUUID } from 'node:crypto';
import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { expect } from 'chai';
import { wrapService } from '../../dist/index.js';
import { heldLogs } from '../../spec/logs/support.js';
import {
  afterTest,
  Code,
  deferred,
  echoing,
  notes,
  range,
  recorder,
  start,
} from '../../spec/support/harness.js';
import { startSdk, TRACE_ID, traceparent } from '../../spec/support/telemetry.js';
import { prepareRedis } from '../redis/redis.js';
import { INSTALL_TIMEOUT_MS, installLocked } from '../support/commands.js';
import { startProgram } from '../support/program.js';
import { enqueue, inContext } from './jobs.js';

describe('a BullMQ job that a gRPC request has queued', () => {
  let bullMq, redis, connection;

  before(async function () {
    this.timeout(INSTALL_TIMEOUT_MS);
    const { config, url } = await prepareRedis();
    redis = startProgram('redis-server', [config]);
    connection = { host: '127.0.0.1', port: Number(new URL(url).port) };
    bullMq = (await installLocked('bullmq')).require('bullmq');
  });

  after(() => redis?.stop());

  /** A server that queues a job for each call, and a worker for it. `outcomes` is what BullMQ made of each run. */
  async function startShop(work, jobOptions) {
    const [{ spans }, logs, outcomes, name] = [startSdk(), heldLogs(), recorder(), randomUUID()];
    const queue = new bullMq.Queue(name, { connection });
    const processor = inContext(logs.logger, (job) => work(job, logs.logger));
    const worker = new bullMq.Worker(name, processor, { connection, concurrency: 20 })
      .on('completed', (job, result) => outcomes.add(result))
      .on('failed', (job) => outcomes.add(job.failedReason));
    afterTest(() => Promise.all([worker.close(), queue.close()]));
    const service = echoing(({ requests: [{ text }] }) =>
      enqueue(queue, 'send receipt', { text }, jobOptions),
    );
    const { call } = await start(wrapService(service), { logs });
    async function order(id, headers) {
      const { code } = await call('unary', {
        requests: notes(id),
        headers: { 'x-request-id': id, ...headers },
      });
      expect(code).to.equal(Code.OK);
    }
    const jobLines = (id) => logs.lines.filter((line) => line.requestId === id && !line.grpc);
    return { order, outcomes, spans, jobLines };
  }

  it("fails with its debug lines, error and span under the request's ID and trace", async () => {
    const { order, outcomes, spans, jobLines } = await startShop(async (job, logger) => {
      logger.debug('rendering');
      await job.updateProgress(50);
      logger.debug('sending');
      throw new RangeError('mailbox full');
    });
    await order('r1', { traceparent: traceparent() });
    expect(await outcomes.reach(1)).to.eql(['mailbox full']);

    await spans.reach(2);
    const [server, job] = [SpanKind.SERVER, SpanKind.CONSUMER].map((kind) =>
      spans.find((s) => s.kind === kind),
    );
    expect(job.name).to.equal('send receipt');
    expect(job.parentSpanContext).to.include({ traceId: TRACE_ID, spanId: server.spanContext().spanId });
    expect(job.attributes).to.eql({ 'request.id': 'r1', 'error.type': 'RangeError' });
    expect(job.status).to.eql({ code: SpanStatusCode.ERROR, message: 'mailbox full' });

    const lines = jobLines('r1');
    expect(lines.map(({ msg }) => msg)).to.eql(['rendering', 'sending', 'job finished']);
    for (const line of lines)
      expect(line).to.include({ trace_id: TRACE_ID, span_id: job.spanContext().spanId });
    expect(lines[2]).to.nested.include({
      level: 50,
      'job.name': 'send receipt',
      'err.message': 'mailbox full',
    });
  });

  it('is retried under the same ID, and only the failed run leaves debug lines', async () => {
    const work = ({ attemptsMade }, logger) => {
      logger.debug(`run ${attemptsMade + 1}`);
      if (attemptsMade === 0) throw new Error('busy');
      return 'sent';
    };
    const { order, outcomes, jobLines } = await startShop(work, { attempts: 2 });
    await order('r1');
    expect(await outcomes.reach(2)).to.eql(['busy', 'sent']);
    expect(jobLines('r1').map(({ level, msg }) => `${level} ${msg}`)).to.eql([
      '20 run 1',
      '50 job finished',
      '30 job finished',
    ]);
  });

  it('keeps its lines apart from those of the jobs that run beside it', async () => {
    const [ids, allRunning] = [range(20).map(String), deferred()];
    let running = 0;
    const { order, outcomes, jobLines } = await startShop(async ({ data }, logger) => {
      if (++running === ids.length) allRunning.resolve();
      await allRunning;
      logger.debug(data.text);
      if (data.text % 2) throw new Error(data.text);
    });
    await Promise.all([...ids.map((id) => order(id)), outcomes.reach(ids.length)]);
    for (const id of ids) {
      const texts = jobLines(id).map(({ msg, err }) => err?.message ?? msg);
      expect(texts).to.eql(id % 2 ? [id, id] : ['job finished']);
    }
  });
});
