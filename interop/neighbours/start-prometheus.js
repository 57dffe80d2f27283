import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { afterTest, closedUrl } from '../../spec/support/harness.js';
import { startProgram } from '../support/program.js';
import { tempDir } from '../support/temp-dir.js';

/** Starts Debian's Prometheus for one test. It listens on loopback, and scrapes only `targetUrl`. */
export async function startPrometheus(targetUrl) {
  const [dir, url] = [tempDir('prometheus'), await closedUrl()];
  const config = path.join(dir, 'config.yml');
  const job = { job_name: 'app', static_configs: [{ targets: [new URL(targetUrl).host] }] };
  writeFileSync(config, JSON.stringify({ global: { scrape_interval: '1s' }, scrape_configs: [job] }));
  const server = startProgram('prometheus', [
    `--config.file=${config}`,
    `--storage.tsdb.path=${path.join(dir, 'data')}`,
    `--web.listen-address=${new URL(url).host}`,
  ]);
  afterTest(server.stop);

  async function query(promql) {
    const response = await fetch(`${url}/api/v1/query?${new URLSearchParams({ query: promql })}`);
    if (!response.ok) throw new Error(await response.text());
    return (await response.json()).data.result;
  }
  const reach = (condition) => server.until(async () => (await query(condition)).length > 0);
  return { query, reach };
}
