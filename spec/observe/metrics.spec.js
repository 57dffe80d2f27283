import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { expect } from 'chai';
import {
  clientContextInterceptor,
  createContextKey,
  runWithContext,
  serverContextInterceptor,
} from 'grpc-request-context';
import {
  Code,
  deferred,
  Echo,
  echoing,
  handlers,
  itForKinds,
  never,
  pathOf,
  raise,
  range,
  recorder,
  serveHttp,
  start,
  streamsRequests,
  streamsResponses,
  warnings,
} from '../support/harness.js';
import { samplesIn } from '../support/prometheus.js';
import { startSdk } from '../support/telemetry.js';

/** Starts the SDK with the real Prometheus exporter. Gives a function that scrapes the samples of one series. */
async function startPrometheus() {
  const exporter = new PrometheusExporter({ preventServerStart: true });
  startSdk({}, exporter);
  const url = await serveHttp((req, res) => exporter.getMetricsRequestHandler(req, res));
  return async (pattern) =>
    samplesIn(await (await fetch(url)).text())
      .filter(({ name }) => new RegExp(`^${pattern}$`).test(name))
      .map(({ labels, value }) => ({
        ...Object.fromEntries(Object.entries(labels).filter(([label]) => !label.startsWith('otel_'))),
        value,
      }));
}

const both = (options) => ({ context: options, client: [clientContextInterceptor(options)] });
const methodOf = (kind) => pathOf(kind).slice(1);
const sizeOf = (note) => Echo.service.Unary.requestSerialize(note).length;
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

describe('open calls', () => {
  const openCalls = async (scrape) => [
    ...(await scrape('request_context_server_open_calls')),
    ...(await scrape('request_context_client_open_calls')),
  ];

  itForKinds('are counted on both sides until they end, however they do', async (kind) => {
    const scrape = await startPrometheus();
    const [arrivals, mayAnswer] = [recorder(), deferred()];
    const { call, finished } = await start(
      echoing(() => (arrivals.add(), mayAnswer)),
      both({}),
    );
    const pending = range(3).map(() => call(kind));
    const counts = (value) => Array(2).fill({ rpc_method: methodOf(kind), value });
    await arrivals.reach(3);
    expect(await openCalls(scrape)).to.eql(counts(3));
    pending[0].call.cancel();
    await finished.reach(1);
    expect(await openCalls(scrape)).to.eql(counts(2));
    mayAnswer.resolve();
    await Promise.all([...pending, finished.reach(3)]);
    expect(await openCalls(scrape)).to.eql(counts(0));
  });

  for (const options of [{ metrics: false }, { ignore: ['echo.Echo/*'], metrics: { grpc: true } }]) {
    it(`are not counted with ${JSON.stringify(options)}`, async () => {
      const scrape = await startPrometheus();
      const arrived = deferred();
      (await start(handlers(arrived.resolve), both(options))).call();
      await arrived;
      expect([await openCalls(scrape), await scrape('grpc_server_call_started_total')]).to.eql([[], []]);
    });
  }

  it('do not include a call that a closed client refuses', async () => {
    const scrape = await startPrometheus();
    const { call, client } = await start(handlers(never), both({}));
    client.close();
    expect(call).to.throw('shut down');
    expect(await openCalls(scrape)).to.eql([]);
  });
});

describe('metrics.attributes', () => {
  itForKinds("adds to the call's histograms, from the request's context", async (kind) => {
    const scrape = await startPrometheus();
    const tenant = createContextKey('tenant');
    const { call, accessLine } = await start(
      echoing(() => tenant.set('served')),
      both({ metrics: { grpc: true, attributes: () => ({ tenant: tenant.get() }) } }),
    );
    await runWithContext({}, () => (tenant.set('calling'), call(kind)));
    await accessLine();
    const names = ['rpc_server', 'grpc_server', 'rpc_client', 'grpc_client'].map(
      (start) => `${start}_call_duration_count`,
    );
    expect((await Promise.all(names.map(scrape))).flat().map(({ tenant }) => tenant)).to.eql([
      'served',
      'served',
      'calling',
      'calling',
    ]);
  });

  const broken = {
    throws: () => raise(new Error('bug')),
    rejects: async () => raise(new Error('bug')),
    'names a standard attribute': () => ({ 'rpc.status_code': 'FINE' }),
    'names one that this call lacks': () => ({ 'error.type': 'none' }),
    'gives an object as a value': () => ({ user: {} }),
  };
  for (const [title, attributes] of Object.entries(broken)) {
    it(`that ${title} harms neither the call nor its metric, and gets one warning`, async () => {
      const scrape = await startPrometheus();
      const { call, finished } = await start(echoing(), { context: { metrics: { attributes } } });
      expect([(await call()).code, (await call()).code]).to.eql([Code.OK, Code.OK]);
      await finished.reach(2);
      expect(await scrape('rpc_server_call_duration_count')).to.eql([
        { rpc_system_name: 'grpc', rpc_method: 'echo.Echo/Unary', rpc_status_code: 'OK', value: 2 },
      ]);
      expect((await warnings()).map(({ code }) => code)).to.eql(['GRPC_CONTEXT_METRIC_ATTRIBUTES']);
    });
  }

  it('is checked at set-up', () => {
    for (const metrics of [{ attributes: {} }, { grpc: 1 }, { gprc: true }, 'on'])
      expect(() => serverContextInterceptor({ metrics })).to.throw(TypeError, /option "metrics"/);
  });
});

describe('metrics.grpc', () => {
  const SENT = 'grpc_server_call_sent_total_compressed_message_size';
  const RECEIVED = 'grpc_server_call_rcvd_total_compressed_message_size';
  const setup = () => both({ metrics: { grpc: true } });

  itForKinds("exports gRPC's own instruments, with their attributes", async (kind) => {
    const scrape = await startPrometheus();
    const { call, accessLine, address } = await start(
      handlers(({ fail }) => fail({ code: Code.NOT_FOUND })),
      setup(),
    );
    await call(kind);
    await accessLine();
    const ended = { grpc_method: methodOf(kind), grpc_status: 'NOT_FOUND', value: 1 };
    expect(await scrape('grpc_server_call_started_total')).to.eql([
      { grpc_method: methodOf(kind), value: 1 },
    ]);
    for (const name of ['grpc_server_call_duration', SENT, RECEIVED])
      expect(await scrape(`${name}_count`)).to.eql([ended]);
    expect(await scrape('grpc_client_call_duration_count')).to.eql([
      { ...ended, grpc_target: `dns:///${address}` },
    ]);
  });

  for (const [title, algorithm] of Object.entries({ plain: 0, compressed: 2 })) {
    itForKinds(
      `counts the bytes of ${title} messages as on the wire, without their framing`,
      async (kind) => {
        const scrape = await startPrometheus();
        const many = (isStream) =>
          range(isStream ? 50 : 1).map((n) => ({ text: 'a'.repeat(1000 * n), data: randomBytes(100) }));
        const [requests, responses] = [many(streamsRequests(kind)), many(streamsResponses(kind))];
        const { call, accessLine } = await start(
          handlers(async ({ call, read, reply }) => {
            await read();
            for (const response of responses.slice(1)) call.write(response);
            reply(responses[0]);
          }),
          { ...setup(), clientOptions: { 'grpc.default_compression_algorithm': algorithm } },
        );
        await call(kind, { requests });
        await accessLine();
        const onWire = algorithm
          ? (note) => gzipSync(Echo.service.Unary.requestSerialize(note)).length
          : sizeOf;
        const [[received], [sent]] = [await scrape(`${RECEIVED}_sum`), await scrape(`${SENT}_sum`)];
        expect([received.value, sent.value]).to.eql([sum(requests.map(onWire)), sum(responses.map(sizeOf))]);
      },
    );
  }

  it("has gRPC's buckets", async () => {
    const scrape = await startPrometheus();
    const { call, accessLine } = await start(echoing(), setup());
    await call();
    await accessLine();
    const bounds = async (name) => (await scrape(`${name}_bucket`)).slice(0, -1).map(({ le }) => Number(le));
    expect(await bounds(SENT)).to.eql([0, 1024, 2048, ...range(11).map((n) => 2 ** (12 + 2 * n))]);
    const seconds = await bounds('grpc_client_call_duration');
    expect([seconds.length, seconds[1], seconds.at(-1)]).to.eql([41, 0.00001, 100]);
  });

  it('is off by default', async () => {
    const scrape = await startPrometheus();
    const { call, accessLine } = await start(echoing(), both({}));
    await call();
    await accessLine();
    expect([(await scrape('rpc_\\w+_count')).length, await scrape('grpc_\\w+')]).to.eql([2, []]);
  });
});
