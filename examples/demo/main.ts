// An HTTP gateway calls the orders service, which calls the inventory. All three run here, on loopback.
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { parseArgs } from 'node:util';
import { drainServer } from 'grpc-request-context';
import { startDebugPage } from 'grpc-request-context/debug';
import { listen } from '../shop.js';
import { gatewayServer, type Answer } from './gateway.js';
import { inventoryServer, searches } from './inventory.js';
import { ordersServer } from './orders.js';
import { startDemoTelemetry } from './telemetry.js';
import { keepOrdering } from './traffic.js';
import { waterfall } from './waterfall.js';

const { values: flags } = parseArgs({
  options: { serve: { type: 'boolean' }, port: { type: 'string', default: '50051' } },
});

const telemetry = await startDemoTelemetry();
const inventory = inventoryServer();
const orders = ordersServer(await listen(inventory));
const ordersAddress = await listen(orders, flags.serve ? flags.port : 0);
const gateway = gatewayServer(ordersAddress);
await once(gateway.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${(gateway.address() as AddressInfo).port}`;

async function request(
  requestId: string,
  tenant: string,
  method: string,
  path: string,
  signal?: AbortSignal,
) {
  const headers = { 'x-request-id': requestId, 'x-tenant-id': tenant };
  const outcome = await fetch(url + path, { method, signal, headers }).then(
    async (response) => {
      const { status, trailers } = (await response.json()) as Answer;
      return `${status}, trailers ${JSON.stringify(trailers)}`;
    },
    (error) => (signal?.aborted ? 'the client gave up' : Promise.reject(error)),
  );
  return `${requestId.padEnd(9)} ${outcome}`;
}

async function stopServers() {
  gateway.close().closeAllConnections();
  await drainServer(orders, { timeoutMs: 2000 });
  await drainServer(inventory, { timeoutMs: 2000 });
}

if (flags.serve) {
  const page = await startDebugPage();
  const stopping = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopping.abort());
  console.log(`The debug page is on ${page.url}, with a slow, a stuck and a failing request to look at.`);
  console.log(`gRPC with reflection on ${ordersAddress}, HTTP on ${url}. Ctrl-C stops. Try:
  grpcurl -plaintext -v -d '{"sku":"tea"}' ${ordersAddress} shop.Orders/PlaceOrder
  curl -i -X POST ${url}/orders/tea
  curl -i -X POST -H 'x-tenant-id: diner' ${url}/orders/coffee`);
  await keepOrdering(url, stopping.signal);
  await stopServers();
} else {
  console.log('Four overlapping requests through gateway → orders → inventory.');
  console.log('Only the one that fails, sold-out, has its debug lines and payloads written.\n');
  const impatient = new AbortController();
  searches.once('for piano', () => setTimeout(() => impatient.abort(), 25));
  const outcomes = await Promise.all([
    request('buy-tea', 'cafe', 'POST', '/orders/tea'),
    request('sold-out', 'diner', 'POST', '/orders/coffee'),
    request('tracking', 'cafe', 'GET', '/orders/7'),
    request('gives-up', 'hotel', 'POST', '/orders/piano', impatient.signal),
  ]);
  await stopServers();
  console.log(`\nWhat each client got\n\n${outcomes.join('\n')}`);

  const root = telemetry.spans.find(
    (span) => span.attributes['request.id'] === 'buy-tea' && !span.parentSpanContext,
  );
  if (root)
    console.log(
      `\nThe trace of buy-tea, ${root.spanContext().traceId}\n\n${waterfall(root, telemetry.spans)}`,
    );
}

if (!(await telemetry.shutdown())) console.error('The collector did not take the telemetry in time.');
process.exit();
