// A server that had an auth interceptor and a callback handler before it had a request context.
import grpc from '@grpc/grpc-js';
import { addLogFields, logBindings, serverContextInterceptor } from 'grpc-request-context';
import pino from 'pino';
import { ask, connect, listen, Orders, stop } from './shop.js';

const logger = pino({ mixin: logBindings, base: null, timestamp: false });
const users = new Map([['k3y', 'storefront']]);

function checkApiKey(method, call) {
  const listener = {
    onReceiveMetadata(metadata, next) {
      const user = users.get(metadata.get('x-api-key')[0]);
      if (!user) return call.sendStatus({ code: grpc.status.UNAUTHENTICATED, details: 'unknown key' });
      addLogFields({ user }); // the only new line
      next(metadata);
    },
  };
  return new grpc.ServerInterceptingCall(call, { start: (next) => next(listener) });
}

const server = new grpc.Server({ interceptors: [serverContextInterceptor({ logger }), checkApiKey] });
server.addService(Orders.service, { placeOrder: (call, callback) => callback(null, { id: 'order-1' }) });

const client = connect(Orders, await listen(server));
for (const key of ['k3y', 'wrong']) {
  const headers = new grpc.Metadata();
  headers.set('x-api-key', key);
  await ask(client, 'placeOrder', { sku: 'tea' }, headers).catch(() => {});
}
client.close();
await stop(server);
