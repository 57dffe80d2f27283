// What a team writes for itself without this library.
import { AsyncLocalStorage } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import grpc from '@grpc/grpc-js';
import { trace } from '@opentelemetry/api';

const ID_HEADER = 'x-request-id';
const storage = new AsyncLocalStorage();

export const runAs = (requestId, fn) => storage.run({ requestId }, fn);

export function mixin() {
  return { requestId: storage.getStore()?.requestId };
}

/** Gives the same fields as `logBindings` does under a span. */
export function mixinWithTrace() {
  const store = storage.getStore();
  const span = (store?.span ?? trace.getActiveSpan())?.spanContext();
  if (span === undefined) return mixin();
  return {
    requestId: store?.requestId,
    trace_id: span.traceId,
    span_id: span.spanId,
    trace_flags: `0${span.traceFlags.toString(16)}`,
  };
}

export function setTrailer(key, value) {
  storage.getStore()?.trailers.set(key, value);
}

/** The fields of this library's access line, once for each call, however it ends. */
class AccessLine {
  startedAt = performance.now();
  sent = 0;
  received = 0;
  isWritten = false;

  constructor(logger, method, call) {
    this.logger = logger;
    this.method = method.path;
    this.peer = call.getPeer();
  }

  write(code) {
    if (this.isWritten) return;
    this.isWritten = true;
    const { logger, method, peer, sent, received } = this;
    const durationMs = Math.round((performance.now() - this.startedAt) * 1000) / 1000;
    const fields = { side: 'server', method, code: grpc.status[code], durationMs, peer, sent, received };
    logger[code === grpc.status.OK ? 'info' : 'warn']({ grpc: fields }, 'call finished');
  }
}

function identify(metadata, verify) {
  const [header] = metadata.get('authorization');
  metadata.remove('authorization');
  try {
    return verify(/^bearer +(\S+)$/i.exec(header)[1]);
  } catch {
    return undefined;
  }
}

/**
 * An ID and staged trailers. `logger` adds an access line and `verify` a token check, within this one
 * interceptor, since grpc-js charges for each that it chains.
 */
export function createInterceptor({ idInHeaders, logger, verify }) {
  return (method, call) => {
    const store = { requestId: undefined, trailers: new grpc.Metadata() };
    const line = logger && new AccessLine(logger, method, call);
    const responder = {
      start(next) {
        next({
          onReceiveMetadata(metadata, next) {
            store.requestId = metadata.get(ID_HEADER)[0] ?? randomUUID();
            if (verify && !(store.identity = identify(metadata, verify))) {
              return intercepting.sendStatus({ code: grpc.status.UNAUTHENTICATED, details: 'Bad token' });
            }
            storage.run(store, next, metadata);
          },
          onReceiveMessage(message, next) {
            if (line) line.received++;
            storage.run(store, next, message);
          },
          onReceiveHalfClose: (next) => storage.run(store, next),
          onCancel: line && (() => storage.run(store, () => line.write(grpc.status.CANCELLED))),
        });
      },
      sendMetadata(metadata, next) {
        if (idInHeaders) metadata.set(ID_HEADER, store.requestId);
        // The instrumentation's span is active only within the handler, and the status comes later.
        if (line) store.span = trace.getActiveSpan();
        next(metadata);
      },
      sendMessage:
        line &&
        ((message, next) => {
          line.sent++;
          next(message);
        }),
      sendStatus(status, next) {
        if (status.metadata) store.trailers.merge(status.metadata);
        store.trailers.set(ID_HEADER, store.requestId);
        if (line) storage.run(store, () => line.write(status.code));
        next({ ...status, metadata: store.trailers });
      },
    };
    const intercepting = new grpc.ServerInterceptingCall(call, responder);
    return intercepting;
  };
}

/** Sends the ID, and gives the call's events the context that it was made in. */
export function clientInterceptor(options, nextCall) {
  const store = storage.getStore();
  const restore = (event, next) => storage.run(store, next, event);
  return new grpc.InterceptingCall(nextCall(options), {
    start(metadata, listener, next) {
      metadata.set(ID_HEADER, store?.requestId ?? randomUUID());
      next(metadata, { onReceiveMetadata: restore, onReceiveMessage: restore, onReceiveStatus: restore });
    },
  });
}
