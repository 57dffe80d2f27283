// The service to copy: a client, health checks, error tracking, OTLP export, and a graceful shutdown on SIGTERM.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import * as grpc from '@grpc/grpc-js';
import { HealthImplementation } from 'grpc-health-check';
import {
  clientContextInterceptor,
  drainServer,
  getContext,
  getRequestId,
  holdLogs,
  logBindings,
  serverContextInterceptor,
  wrapService,
  type ReturningHandlers,
} from 'grpc-request-context';
import { startTelemetry } from 'grpc-request-context/otel';
import pino from 'pino';
import type { OrdersHandlers } from './generated/shop/Orders.js';
import { ask, connect, Inventory, listen, Orders, startSampleInventory } from './shop.js';

const { PORT, INVENTORY_ADDRESS = await startSampleInventory(), DRAIN_DELAY_MS = 5000 } = process.env;

const telemetry = startTelemetry({ serviceName: 'orders' });
const transport = pino.transport({
  targets: [
    { target: 'pino/file', level: 'debug' }, // standard output
    {
      target: 'pino-opentelemetry-transport',
      level: 'debug',
      options: { resourceAttributes: { 'service.name': 'orders' } },
    },
  ],
});
// A request's debug lines are written only if it fails. The logger and each target must let them through.
const logger = pino({ level: 'debug', mixin: logBindings }, holdLogs(transport));

const inventory = connect(Inventory, INVENTORY_ADDRESS, [clientContextInterceptor({ logger })]);

const handlers = wrapService<ReturningHandlers<OrdersHandlers>>({
  async PlaceOrder({ request }) {
    logger.info('placing the order');
    await ask(inventory, 'reserve', request);
    return { id: 'order-1' };
  },

  // A stream that never ends by itself.
  async *TrackOrder() {
    for (;;) {
      yield { step: 'on its way' };
      await sleep(60_000, undefined, { signal: getContext()?.signal });
    }
  },
});

const stopping = new AbortController();
const health = new HealthImplementation({ '': 'SERVING' });
const server = new grpc.Server({
  interceptors: [
    serverContextInterceptor({
      logger,
      ignore: ['grpc.health.v1.Health/*'],
      metrics: { grpc: true }, // also the instruments of gRPC in Go and Java
      onError: (error) => console.error(getRequestId(), error), // your error tracker goes here
      shutdownSignal: stopping.signal,
    }),
  ],
});
server.addService(Orders.service, handlers);
health.addToServer(server);

process.once('SIGTERM', async () => {
  // 1. Go on serving until load balancers have noticed.
  health.setStatus('', 'NOT_SERVING');
  await sleep(Number(DRAIN_DELAY_MS));

  // 2. End the streams, and let unary calls finish.
  stopping.abort();
  const drained = await drainServer(server);

  // 3. Flush spans and metrics, and then the logs.
  logger.info({ drained, flushed: await telemetry.shutdown() }, 'stopped');
  transport.on('error', () => {}).end();
  await Promise.race([once(transport, 'close').catch(() => {}), sleep(2000)]);

  // Exporters may still be retrying a collector that is down.
  process.exit(0);
});

logger.info({ address: await listen(server, PORT) }, 'listening');
