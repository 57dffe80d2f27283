// The service of every app. A note's text names the action that its handler takes.
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import {
  clientContextInterceptor,
  getContext,
  getRequestId,
  StatusError,
  wrapService,
} from 'grpc-request-context';

export const definition = loadSync('echo.proto');
const { Echo } = grpc.loadPackageDefinition(definition).echo;

export const connectDownstream = (options) =>
  new Echo(process.env.DOWNSTREAM, grpc.credentials.createInsecure(), {
    interceptors: [clientContextInterceptor(options)],
  });

export async function untilCancelled(logger) {
  logger.info('hanging');
  const { signal } = getContext();
  if (!signal.aborted) await once(signal, 'abort');
}

export async function serve(server, logger, ownActions) {
  const actions = {
    ok() {},
    bug() {
      throw new RangeError(`a bug in ${getRequestId()}`);
    },
    missing() {
      throw new StatusError(grpc.status.NOT_FOUND, 'no such note');
    },
    async hang() {
      await untilCancelled(logger);
      getContext().signal.throwIfAborted();
    },
    ...ownActions,
  };
  async function answer({ text }) {
    await nextTurn();
    logger.info('answering');
    return { text: await actions[text]() };
  }
  async function* bidi(notes) {
    for await (const note of notes) yield await answer(note);
  }
  const handlers = wrapService({
    unary: ({ request }) => answer(request),
    serverStream: ({ request }) => bidi([request]),
    clientStream: async (call) => answer((await call.toArray())[0]),
    bidi,
  });
  server.addService(Echo.service, handlers);
  const port = await promisify(server.bindAsync).call(
    server,
    '127.0.0.1:0',
    grpc.ServerCredentials.createInsecure(),
  );
  logger.info({ address: `127.0.0.1:${port}` }, 'ready');
  // The input closes when the tests end, however they end.
  process.stdin.resume().on('end', () => process.exit());
}
