import { readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { expect } from 'chai';
import { closedUrl, echoing, KINDS, pathOf, serve } from '../../spec/support/harness.js';
import { samplesIn } from '../../spec/support/prometheus.js';
import { inCheckout, INSTALL_TIMEOUT_MS } from '../support/commands.js';
import { ensureDebianPackages } from '../support/debian.js';
import { NO_EXPORTERS, readRecipe, startApp, useNeighbours } from './start-app.js';
import { startPrometheus } from './start-prometheus.js';

const parse = (text) => samplesIn(text).map(({ labels, ...sample }) => ({ ...labels, ...sample }));

describe('the recipes for Prometheus', () => {
  useNeighbours();

  before(function () {
    this.timeout(INSTALL_TIMEOUT_MS);
    return ensureDebianPackages('prometheus');
  });

  async function endCalls(app) {
    for (const kind of KINDS) {
      for (const text of ['relay', 'missing', 'bug']) await app.call(kind, text, text);
    }
  }

  /** Starts the app, ends three calls of each kind, and leaves one open. */
  async function startAndCall() {
    const { address } = await serve(echoing(), []);
    const url = await closedUrl();
    const recipe = parseEnv(readRecipe('prometheus/prometheus.env'));
    expect(recipe).to.include({ OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1' });
    const app = await startApp(['prometheus/main.js'], {
      env: {
        ...NO_EXPORTERS,
        ...recipe,
        OTEL_EXPORTER_PROMETHEUS_PORT: new URL(url).port,
        DOWNSTREAM: address,
      },
      reaches: [address],
    });
    await endCalls(app);
    await app.hang('bidi', 'open');
    return { ...app, url, scrape: async () => (await fetch(`${url}/metrics`)).text() };
  }

  it('name only series and labels that a scrape has, and count each call by its status', async () => {
    const text = await (await startAndCall()).scrape();
    const series = parse(text);
    const named = (name) => series.filter((one) => one.name === name);
    const has = (name, labels) => named(name).some((one) => labels.every((label) => label in one));

    const rows = readFileSync(inCheckout('docs/integrations/prometheus.md'), 'utf8').match(/^\| `.*/gm);
    for (const row of rows) {
      const [names, labels] = row
        .split('|')
        .slice(1, 3)
        .map((cell) => cell.match(/(?<=`)[a-z]\w+(?=`)/g));
      for (const name of names) expect(has(name, labels), row).to.equal(true);
    }

    for (const kind of KINDS) {
      const counts = named('rpc_server_call_duration_count').filter(
        (one) => one.rpc_method === pathOf(kind).slice(1),
      );
      expect(counts.map((one) => [one.rpc_status_code, 'error_type' in one, one.value])).to.have.deep.members(
        [
          ['OK', false, 1],
          ['NOT_FOUND', false, 1],
          ['INTERNAL', true, 1],
        ],
      );
    }
    const open = named('request_context_server_open_calls').filter(({ value }) => value > 0);
    expect(open.map((one) => [one.rpc_method, one.value])).to.eql([['echo.Echo/Bidi', 1]]);
    expect(named('rpc_client_call_duration_count').map(({ value }) => value)).to.eql([4]);
    expect(named('request_context_client_open_calls').map(({ value }) => value)).to.eql([0]);
  });

  it("give each method's rate, error share, latency and open calls on a real Prometheus", async () => {
    const app = await startAndCall();
    const prometheus = await startPrometheus(app.url);
    // A rate needs a rise between two scrapes.
    await prometheus.reach('sum(rpc_server_call_duration_count) == 12');
    await endCalls(app);
    await prometheus.reach('sum(rpc_server_call_duration_count) == 24');

    const queries = readRecipe('prometheus/queries.promql').trim().split('\n\n');
    expect(queries).to.have.length(4);
    const results = await Promise.all(queries.map(prometheus.query));
    for (const kind of KINDS) {
      const [rate, errorShare, p99, open] = results.map((samples) =>
        Number(samples.find(({ metric }) => metric.rpc_method === pathOf(kind).slice(1))?.value[1]),
      );
      expect(rate, kind).to.be.above(0);
      expect(errorShare, kind).to.be.closeTo(1 / 3, 0.001);
      expect(p99, kind).to.be.above(0);
      expect(open, kind).to.equal(kind === 'bidi' ? 1 : 0);
    }
  });

  it('count each call once in prom-client, a cancelled one too', async () => {
    const app = await startAndCall();
    await (
      await app.hang('unary', 'cancelled')
    )();
    const { texts } = await app.call('unary', 'scrape', 'promClient');
    const counts = parse(texts[0]).filter(({ name }) => name === 'grpc_server_handling_seconds_count');
    expect(counts.map(({ method, code, value }) => [method, code, value])).to.have.deep.members([
      ...KINDS.flatMap((kind) => ['OK', 'NOT_FOUND', 'INTERNAL'].map((code) => [pathOf(kind), code, 1])),
      [pathOf('unary'), 'CANCELLED', 1],
    ]);
  });
});
