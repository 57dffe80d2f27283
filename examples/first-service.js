// Two services. An order that the inventory refuses leaves its lines in both, under one ID.
import grpc from '@grpc/grpc-js';
import {
  addLogFields,
  clientContextInterceptor,
  logBindings,
  serverContextInterceptor,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import pino from 'pino';
import { ask, connect, Inventory, listen, Orders, stop } from './shop.js';

const logger = pino({ mixin: logBindings, base: null, timestamp: false });

const inventoryServer = new grpc.Server({ interceptors: [serverContextInterceptor({ logger })] });
inventoryServer.addService(Inventory.service, wrapService({ reserve: () => ({ warehouse: '' }) }));
const inventoryAddress = await listen(inventoryServer);

const inventory = new Inventory(inventoryAddress, grpc.credentials.createInsecure(), {
  interceptors: [clientContextInterceptor()],
});

const handlers = wrapService({
  async placeOrder({ request }) {
    addLogFields({ sku: request.sku });
    logger.info('reserving');
    const { warehouse } = await ask(inventory, 'reserve', request);
    if (!warehouse) throw new StatusError(grpc.status.NOT_FOUND, 'out of stock');
    return { id: 'order-1' };
  },
});

const server = new grpc.Server({ interceptors: [serverContextInterceptor({ logger })] });
server.addService(Orders.service, handlers);

const client = connect(Orders, await listen(server));
const headers = new grpc.Metadata();
headers.set('x-request-id', 'first-try');
await ask(client, 'placeOrder', { sku: 'tea' }, headers).catch(() => {});
client.close();
inventory.close();
await Promise.all([stop(server), stop(inventoryServer)]);
