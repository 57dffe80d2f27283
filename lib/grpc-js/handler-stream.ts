// Ends a handler's call object with a status, and finds its serializer, by way of grpc-js's internals.
import type { Duplex } from 'node:stream';
import type { Deadline } from '@grpc/grpc-js';
import { lastCallOf } from './call-chain.js';

/** grpc-js gives every kind of handler a Writable, which for a request stream is a Duplex. */
export type HandlerStream = Duplex & {
  cancelled?: boolean;
  getPath?(): string;
  getDeadline?(): Deadline;
  getMetricsRecorder?(): object;
};

/** Ends a response stream after its queued writes. grpc-js's own `error` listener makes the error the status. */
export function endWithError(stream: HandlerStream, error: unknown): void {
  stream.emit('error', error);
}

/**
 * Sends the status of the last `error` event. grpc-js does so in `_final`, which Node.js skips once a stream
 * is destroyed.
 */
export function sendPendingStatus(stream: HandlerStream): void {
  stream._final(() => undefined);
}

export type Serialize = (response: unknown) => Buffer;

/** The method's response serializer, from the private fields `call` of the stream and `handler` of grpc-js's call. */
export function serializerOf(stream: HandlerStream): Serialize | undefined {
  const wire: object = lastCallOf((stream as { call?: object }).call ?? {});
  return (wire as { handler?: { serialize?: Serialize } }).handler?.serialize;
}
