// How the object that a handler is given turns into a status.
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

/** Ends a response stream with this status, after the writes that are queued. */
export function endWithError(stream: HandlerStream, error: unknown): void {
  stream.emit('error', error);
}

/** Sends the status of the stream's last `error` event, which a destroyed stream would keep to itself. */
export function sendPendingStatus(stream: HandlerStream): void {
  stream._final(() => undefined);
}

export type Serialize = (response: unknown) => Buffer;

/** The method's response serializer, by the private fields `call` here and `handler` on grpc-js's own call. */
export function serializerOf(stream: HandlerStream): Serialize | undefined {
  const wire: object = lastCallOf((stream as { call?: object }).call ?? {});
  return (wire as { handler?: { serialize?: Serialize } }).handler?.serialize;
}
