// A server that checks every request message before its handler sees it.
import grpc from '@grpc/grpc-js';
import { defineServerInterceptor, StatusError } from 'grpc-request-context';
import { ask, connect, listen, Orders, stop } from './shop.js';

const validate = defineServerInterceptor(() => ({
  onRequestMessage({ quantity }) {
    if (quantity < 1) throw new StatusError(grpc.status.INVALID_ARGUMENT, 'quantity must be 1 or more');
  },
}));

const server = new grpc.Server({ interceptors: [validate] });
server.addService(Orders.service, { placeOrder: (call, callback) => callback(null, { id: 'order-1' }) });
const client = connect(Orders, await listen(server));

for (const quantity of [2, 0]) {
  const outcome = await ask(client, 'placeOrder', { sku: 'tea', quantity }).catch((error) => error);
  console.log(`quantity ${quantity}: ${outcome.id ?? outcome.message}`);
}
client.close();
await stop(server);
