// The middle hop, which serves the gateway and calls the inventory.
import { setTimeout as sleep } from 'node:timers/promises';
import grpc from '@grpc/grpc-js';
import { ReflectionService } from '@grpc/reflection';
import {
  addLogFields,
  clientContextInterceptor,
  getContext,
  serverContextInterceptor,
  setTrailer,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import { ask, connect, definition, Inventory, Orders } from '../shop.js';
import { loggerFor } from './log.js';

const logger = loggerFor('orders');

export function ordersServer(inventoryAddress) {
  const inventory = connect(Inventory, inventoryAddress, [clientContextInterceptor({ logger })]);
  let count = 0;

  const handlers = wrapService({
    async placeOrder({ request }, callback) {
      addLogFields({ sku: request.sku });
      logger.info('placing the order');
      const { warehouse } = await ask(inventory, 'reserve', request).catch((error) => {
        if (error.code !== grpc.status.NOT_FOUND) throw error;
        throw new StatusError(grpc.status.FAILED_PRECONDITION, error.details, {
          'x-restock-days': error.metadata.get('x-restock-days'),
        });
      });
      setTrailer('x-warehouse', warehouse);
      callback(null, { id: `order-${++count}` });
    },

    async trackOrder(call) {
      for (const step of ['packed', 'shipped', 'delivered']) {
        await sleep(20, undefined, { signal: getContext().signal });
        logger.info(step);
        call.write({ step });
      }
      setTrailer('x-carrier', 'post');
      call.end();
    },
  });

  const server = new grpc.Server({ interceptors: [serverContextInterceptor({ logger })] });
  server.addService(Orders.service, handlers);
  new ReflectionService(definition, { services: ['shop.Orders'] }).addToServer(server);
  return server;
}
