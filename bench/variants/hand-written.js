// What a team writes for itself without this library: an ID, staged trailers and a pino mixin.
import { AsyncLocalStorage } from 'node:async_hooks';
import grpc from '@grpc/grpc-js';
import { trace } from '@opentelemetry/api';
import { v4 as uuid } from 'uuid';

const ID_HEADER = 'x-request-id';
const storage = new AsyncLocalStorage();

export function mixin() {
  return { requestId: storage.getStore()?.requestId };
}

/** Gives the same fields as `logBindings` does under a span. */
export function mixinWithTrace() {
  const span = trace.getActiveSpan()?.spanContext();
  if (span === undefined) return mixin();
  return {
    requestId: storage.getStore()?.requestId,
    trace_id: span.traceId,
    span_id: span.spanId,
    trace_flags: `0${span.traceFlags.toString(16)}`,
  };
}

export function setTrailer(key, value) {
  storage.getStore()?.trailers.set(key, value);
}

export function createInterceptor({ idInHeaders }) {
  return (method, call) => {
    const store = { requestId: undefined, trailers: new grpc.Metadata() };
    const responder = {
      start(next) {
        next({
          onReceiveMetadata(metadata, next) {
            store.requestId = metadata.get(ID_HEADER)[0] ?? uuid();
            storage.run(store, next, metadata);
          },
          onReceiveMessage: (message, next) => storage.run(store, next, message),
          onReceiveHalfClose: (next) => storage.run(store, next),
        });
      },
      sendMetadata(metadata, next) {
        if (idInHeaders) metadata.set(ID_HEADER, store.requestId);
        next(metadata);
      },
      sendStatus(status, next) {
        if (status.metadata) store.trailers.merge(status.metadata);
        store.trailers.set(ID_HEADER, store.requestId);
        next({ ...status, metadata: store.trailers });
      },
    };
    return new grpc.ServerInterceptingCall(call, responder);
  };
}
