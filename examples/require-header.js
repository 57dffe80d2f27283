// A client that accepts a response stream only if it comes with a given header.
import grpc from '@grpc/grpc-js';
import {
  defineClientInterceptor,
  serverContextInterceptor,
  setHeader,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import { connect, listen, Orders, stop } from './shop.js';

const requireHeader = (name) =>
  defineClientInterceptor(({ responseStream }) => {
    if (!responseStream) return undefined;
    return {
      onResponseHeaders(headers) {
        if (headers.get(name).length > 0) return;
        throw new StatusError(grpc.status.FAILED_PRECONDITION, `the response has no ${name}`);
      },
    };
  });

const server = new grpc.Server({ interceptors: [serverContextInterceptor()] });
const handlers = wrapService({
  trackOrder(call) {
    const { id } = call.request;
    if (id === 'unknown') throw new StatusError(grpc.status.NOT_FOUND, 'no such order');
    if (id === 'labelled') setHeader('x-carrier', 'post');
    if (id !== 'empty') call.write({ step: 'shipped' });
    call.end();
  },
});
server.addService(Orders.service, handlers);
const client = connect(Orders, await listen(server), [requireHeader('x-carrier')]);

for (const id of ['labelled', 'unlabelled', 'empty', 'unknown']) {
  try {
    for await (const { step } of client.trackOrder({ id })) console.log(`${id}: ${step}`);
  } catch (error) {
    console.log(`${id}: ${error.message}`);
  }
}
client.close();
await stop(server);
