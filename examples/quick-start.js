import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { logBindings, serverContextInterceptor, setTrailer, wrapService } from 'grpc-request-context';
import pino from 'pino';

const { Orders } = grpc.loadPackageDefinition(loadSync('protos/shop.proto')).shop;
const logger = pino({ mixin: logBindings, base: null, timestamp: false });

async function placeOrder(call, callback) {
  logger.info('placing the order'); // these two work at any depth, with nothing passed down
  setTrailer('x-warehouse', 'north');
  callback(null, { id: 'order-1' });
}

const server = new grpc.Server({ interceptors: [serverContextInterceptor({ logger })] });
server.addService(Orders.service, wrapService({ placeOrder }));
server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_, port) => {
  const client = new Orders(`127.0.0.1:${port}`, grpc.credentials.createInsecure());
  const call = client.placeOrder({ sku: 'tea' }, () => server.tryShutdown(() => {}));
  call.on('status', ({ metadata }) => console.log('trailers:', JSON.stringify(metadata.getMap())));
});
