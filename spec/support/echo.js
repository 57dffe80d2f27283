import { fileURLToPath } from 'node:url';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';

const definition = loadSync(fileURLToPath(new URL('../../protos/echo.proto', import.meta.url)));

export const { Echo } = grpc.loadPackageDefinition(definition).echo;
export const KINDS = ['unary', 'serverStream', 'clientStream', 'bidi'];

export const pathOf = (kind) => `/echo.Echo/${kind[0].toUpperCase()}${kind.slice(1)}`;
export const streamsRequests = (kind) => kind === 'clientStream' || kind === 'bidi';
export const streamsResponses = (kind) => kind === 'serverStream' || kind === 'bidi';

export function metadata(entries = {}) {
  const result = new grpc.Metadata();
  for (const [key, values] of Object.entries(entries)) {
    for (const value of [values].flat()) result.add(key, value);
  }
  return result;
}

/** One handler for all four kinds: `handle({ kind, call, callback, read, reply, fail })`. */
export function handlers(handle) {
  const handler = (kind) => (call, callback) =>
    handle({
      kind,
      call,
      callback,
      /** All the requests. Never settles if the call ends first. */
      read: () =>
        new Promise((resolve) => {
          if (!streamsRequests(kind)) return resolve([call.request]);
          const requests = [];
          call.on('data', (request) => requests.push(request)).on('end', () => resolve(requests));
        }),
      reply(message = {}, trailers) {
        if (callback) return callback(null, message, trailers);
        call.write(message);
        call.end(trailers);
      },
      fail: (error) => (callback ? callback(error) : call.emit('error', error)),
    });
  return Object.fromEntries(KINDS.map((kind) => [kind, handler(kind)]));
}

/** Handlers that read the requests, await `work`, and answer with the requests' texts joined. */
export function echoing(work = () => {}) {
  return handlers(async (exchange) => {
    const requests = await exchange.read();
    await work({ ...exchange, requests });
    exchange.reply({ text: requests.map(({ text }) => text).join('+') });
  });
}

/** Starts a call of any kind. The promise of its result never rejects, and has the call object as `call`. */
export function invoke(
  client,
  kind,
  { requests = [{ text: 'hi' }], headers, open, read = true, ...options } = {},
) {
  const result = { messages: [] };
  const args = [headers instanceof grpc.Metadata ? headers : metadata(headers), options];
  if (!streamsRequests(kind)) args.unshift(requests[0]);
  if (!streamsResponses(kind)) {
    args.push((error, message) => (error ? (result.error = error) : result.messages.push(message)));
  }
  const call = client[kind](...args);
  if (streamsRequests(kind)) {
    for (const request of requests) call.write(request);
    if (!open) call.end();
  }
  call.on('metadata', (received) => (result.headers = received));
  call.on('error', (error) => (result.error = error));
  const drained = new Promise((resolve) => {
    if (!streamsResponses(kind) || !read) resolve();
    else call.on('data', (message) => result.messages.push(message)).on('end', resolve);
  });
  const done = new Promise((resolve) => call.on('status', resolve)).then(
    async ({ code, details, metadata: trailers }) => {
      await drained;
      return { ...result, code, details, trailers, texts: result.messages.map(({ text }) => text) };
    },
  );
  return Object.assign(done, { call });
}
