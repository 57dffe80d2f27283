// Signed requests, single and streamed, and what becomes of one that is altered on its way.
import { randomBytes } from 'node:crypto';
import grpc from '@grpc/grpc-js';
import { clientContextInterceptor, serverContextInterceptor, wrapService } from 'grpc-request-context';
import {
  clientSignatureInterceptor,
  serverSignatureInterceptor,
  signedService,
} from 'grpc-request-context/auth';
import { ask, connect, Inventory, listen, stop } from './shop.js';

const key = randomBytes(32);

const handlers = wrapService({
  reserve: (call, callback) => callback(null, { warehouse: 'north' }),
  async restock(call, callback) {
    let added = 0;
    for await (const { quantity } of call) added += quantity;
    callback(null, { added });
  },
});

const shared = { audience: 'inventory', streamField: 'signature' };

const server = new grpc.Server({
  interceptors: [serverContextInterceptor(), serverSignatureInterceptor({ ...shared, keys: { k1: key } })],
});
server.addService(signedService(Inventory.service), handlers);
const address = await listen(server);

const sign = clientSignatureInterceptor({ ...shared, key, keyId: 'k1' });
const client = connect(Inventory, address, [clientContextInterceptor(), sign]);

const item = { sku: 'tea', quantity: 1 };
console.log('signed:', await ask(client, 'reserve', item));

await new Promise((resolve) => {
  const upload = client.restock((error, stock) => resolve(console.log('signed stream:', error ?? stock)));
  upload.write(item);
  upload.end(item);
});

// Plays a proxy that changes the request after it was signed.
const tamper = (options, nextCall) =>
  new grpc.InterceptingCall(nextCall(options), {
    sendMessage: (message, next) => next({ ...message, quantity: 100 }),
  });
await ask(client, 'reserve', item, { interceptors: [sign, tamper] }).catch((error) =>
  console.log('altered:', error.message),
);

client.close();
await stop(server);
