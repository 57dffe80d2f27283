// The middle hop, which serves the gateway and calls the inventory.
import { setTimeout as sleep } from 'node:timers/promises';
import * as grpc from '@grpc/grpc-js';
import { ReflectionService } from '@grpc/reflection';
import {
  addLogFields,
  clientContextInterceptor,
  defineServerInterceptor,
  getContext,
  serverContextInterceptor,
  setTrailer,
  StatusError,
  wrapService,
  type ReturningHandlers,
} from 'grpc-request-context';
import type { OrdersHandlers } from '../generated/shop/Orders.js';
import { ask, connect, definition, Inventory, Orders } from '../shop.js';
import { loggerFor, payloadsTo, withTenant } from './log.js';

const logger = loggerFor('orders');

/** Turns the inventory's "out of stock" into an answer of this service. */
function explain(error: grpc.ServiceError): never {
  if (error.code !== grpc.status.RESOURCE_EXHAUSTED) throw error;
  throw new StatusError(grpc.status.FAILED_PRECONDITION, error.details, {
    'x-restock-days': error.metadata.get('x-restock-days').map(String),
  });
}

export function ordersServer(inventoryAddress: string): grpc.Server {
  const inventory = connect(Inventory, inventoryAddress, [clientContextInterceptor({ logger })]);
  const lastNumbers = new Map<string, number>();

  const handlers = wrapService<ReturningHandlers<OrdersHandlers>>({
    async PlaceOrder({ request }) {
      addLogFields({ sku: request.sku });
      logger.debug('reserving the item');
      const { warehouse } = await ask(inventory, 'reserve', request).catch(explain);
      setTrailer('x-warehouse', warehouse);
      // Each kind of item has its own series.
      const number = (lastNumbers.get(request.sku) ?? 0) + 1;
      lastNumbers.set(request.sku, number);
      return { id: `order-${number}` };
    },

    async *TrackOrder() {
      for (const step of ['packed', 'shipped', 'delivered']) {
        await sleep(20, undefined, { signal: getContext()?.signal });
        yield { step };
      }
      logger.info('delivered');
      setTrailer('x-carrier', 'post');
    },
  });

  const server = new grpc.Server({
    interceptors: [
      serverContextInterceptor({ logger, ...withTenant }),
      defineServerInterceptor(payloadsTo(logger)),
    ],
  });
  server.addService(Orders.service, handlers);
  new ReflectionService(definition, { services: ['shop.Orders'] }).addToServer(server);
  return server;
}
