import grpc from '@grpc/grpc-js';
import {
  addLogFields,
  logBindings,
  serverContextInterceptor,
  setTrailer,
  waitForStatus,
  wrapService,
} from 'grpc-request-context';
import pino from 'pino';
import { connect, listen, Orders, stop } from './shop.js';

const logger = pino({ mixin: logBindings, base: null, timestamp: false });
const server = new grpc.Server({ interceptors: [serverContextInterceptor({ logger })] });

async function reserve(sku) {
  addLogFields({ sku }); // no call or context is passed down
  logger.info('reserving');
  setTrailer('x-warehouse', 'north');
}

const handlers = wrapService({
  async placeOrder(call, callback) {
    await reserve(call.request.sku);
    callback(null, { id: 'order-1' });
  },
});
server.addService(Orders.service, handlers);

const client = connect(Orders, await listen(server));
const headers = new grpc.Metadata();
headers.set('x-request-id', 'req-42');
const { metadata } = await waitForStatus(client.placeOrder({ sku: 'tea' }, headers, () => {}));
client.close();
await stop(server);
console.log('trailers:', metadata.getMap());
