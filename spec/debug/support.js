import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { clientContextInterceptor, runWithContext } from 'grpc-request-context';
import { startDebugPage } from 'grpc-request-context/debug';
import { heldLogs } from '../logs/support.js';
import { afterTest, echoing, invoke, never, recorder, start } from '../support/harness.js';

export const withId = (id) => ({ headers: { 'x-request-id': id } });
export const job = (requestId, fn = () => {}, name = 'work') => runWithContext({ requestId, name }, fn);
export const idsOf = ({ rows }) => rows.map(({ requestId }) => requestId);
export const messagesOf = ({ lines }) => lines.rows.map((line) => JSON.parse(line.text).msg);

/** Sends the path as it is, which `fetch` would not. */
export async function send(url, path, options) {
  const [res] = await once(http.request(url, { path, agent: false, ...options }).end(), 'response');
  return { status: res.statusCode, headers: res.headers, body: await text(res) };
}

export function pageAt(url) {
  const get = (path, options) => send(url, path, options);
  const json = async (path) => JSON.parse((await get(`${path}?format=json`)).body);
  const overview = () => json('/');
  const report = (id) => json(`/requests/${encodeURIComponent(id)}`);
  return {
    get,
    overview,
    report,
    requests: async (id) => (await report(id)).requests.rows,
    /** The page has no event to wait for. */
    async overviewOnce(test) {
      for (; ; await sleep(10)) {
        const seen = await overview();
        if (test(seen)) return seen;
      }
    },
  };
}

export async function startPage(options) {
  const page = await startDebugPage(options);
  afterTest(page.close);
  return { ...page, ...pageAt(page.url) };
}

/** A server whose handlers log a debug line, and then wait for a call to another that never answers. */
export async function startStuck() {
  const logs = heldLogs();
  const arrivals = recorder();
  const backend = await start(
    echoing(() => (arrivals.add(), never())),
    { context: false, client: [clientContextInterceptor()] },
  );
  const front = await start(
    echoing(({ requests }) => {
      logs.logger.debug('checking the cache');
      logs.logger.debug({ note: requests[0].text }, 'asking the backend');
      return invoke(backend.client, 'unary');
    }),
    { logs },
  );
  return { ...front, arrivals };
}
