// The object that a handler is given: how it turns into a status, and how its events and its end are seen.
import { EventEmitter } from 'node:events';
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

export type Emit = (event: string | symbol, ...args: unknown[]) => boolean;

export interface StreamTap {
  /** Takes each event, and is to pass it to `emit`, which is the stream's own or someone else's patch of it. */
  onEvent(emit: Emit, event: string | symbol, args: unknown[]): boolean;
  /** An async listener has rejected. */
  onRejection(error: unknown): void;
  /** `end()` is being called. No event tells of that once the call is cancelled. */
  onEnd(): void;
}

const CAPTURE_REJECTIONS = { captureRejections: true };

/** Whether a `wrapService` has the stream already, as when one wrapped service delegates to another. */
export function isTapped(stream: HandlerStream): boolean {
  return Object.hasOwn(stream, EventEmitter.captureRejectionSymbol);
}

/** Shadows `emit` and `end` on this one object. */
export function tapStream(stream: HandlerStream, tap: StreamTap): void {
  const { emit, end } = stream as { emit: Emit; end(...args: unknown[]): HandlerStream };
  // Run again on an emitter that has listeners, the constructor keeps them and only sets this option.
  Reflect.apply(EventEmitter, stream, [CAPTURE_REJECTIONS]);
  const tappedEmit: Emit = (event, ...args) => tap.onEvent(emit, event, args);
  const tappedEnd = (...args: unknown[]): HandlerStream => (tap.onEnd(), end.apply(stream, args));
  const onRejection = (error: unknown): void => tap.onRejection(error);
  stream.emit = tappedEmit;
  stream.end = tappedEnd;
  stream[EventEmitter.captureRejectionSymbol] = onRejection;
}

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
