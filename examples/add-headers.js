// A client that adds a fixed and a per-call header, and keeps the caller's own.
import grpc from '@grpc/grpc-js';
import { createContextKey, defineClientInterceptor, runWithContext } from 'grpc-request-context';
import { ask, connect, listen, Orders, stop } from './shop.js';

const tenant = createContextKey('tenant');

const addHeaders = defineClientInterceptor(() => ({
  onRequestHeaders(headers) {
    headers.set('x-app', 'storefront');
    if (tenant.get()) headers.set('x-tenant', tenant.get());
  },
}));

const server = new grpc.Server();
server.addService(Orders.service, {
  placeOrder({ metadata }, callback) {
    console.log(['x-app', 'x-tenant', 'x-coupon'].map((name) => `${name}=${metadata.get(name)}`).join(' '));
    callback(null, {});
  },
});
const client = connect(Orders, await listen(server), [addHeaders]);

const own = new grpc.Metadata();
own.set('x-coupon', 'spring');
for (const name of ['north', 'south']) {
  await runWithContext({}, () => {
    tenant.set(name);
    return ask(client, 'placeOrder', { sku: 'tea' }, own);
  });
}
client.close();
await stop(server);
