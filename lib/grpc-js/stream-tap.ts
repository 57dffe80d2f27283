// grpc-js emits a handler's events in the connection's context, and leaves what a listener throws to the process.
// To change that, `wrapService` shadows `emit` and `end` on the one object that its handler is given.
import { EventEmitter } from 'node:events';
import { callSafely } from '../support/promises.js';
import type { HandlerStream } from './handler-stream.js';

export interface StreamTap {
  /** Takes `close` and each event that someone listens for, and is to call `emit`, which never throws. */
  onEvent(event: string | symbol, value: unknown, emit: () => void): void;
  /** A listener has thrown or rejected. */
  onListenerError(error: unknown): void;
  /** `end()` is being called. No event tells of that once the call is cancelled. */
  onEnd(): void;
}

type Emit = (event: string | symbol, ...args: unknown[]) => boolean;

/** Whether a `wrapService` has the stream already, as when one wrapped service delegates to another. */
export function isTapped(stream: HandlerStream): boolean {
  return Object.hasOwn(stream, EventEmitter.captureRejectionSymbol);
}

export function tapStream(stream: HandlerStream, tap: StreamTap): void {
  const { emit, end } = stream as { emit: Emit; end(...args: unknown[]): HandlerStream };
  const onError = (error: unknown): void => tap.onListenerError(error);
  const isPatched = emit !== EventEmitter.prototype.emit;
  // A tracer's patch must see each event, and calls the listeners itself. Node.js then reports their rejections,
  // though a tick later than we would. Run again, the constructor keeps the listeners and only sets this option.
  if (isPatched) Reflect.apply(EventEmitter, stream, [{ captureRejections: true }]);

  function emitSafely(event: string | symbol, args: unknown[]): void {
    if (isPatched || event === 'error') callSafely(() => emit.call(stream, event, ...args), onError);
    else
      for (const listener of stream.rawListeners(event))
        callSafely(() => Reflect.apply(listener, stream, args), onError);
  }

  const tappedEmit: Emit = (event, ...args) => {
    const hasListeners = stream.listenerCount(event) > 0;
    if (hasListeners || isPatched || event === 'close')
      tap.onEvent(event, args[0], () => emitSafely(event, args));
    return hasListeners;
  };
  const tappedEnd = (...args: unknown[]): HandlerStream => (tap.onEnd(), end.apply(stream, args));
  stream.emit = tappedEmit;
  stream.end = tappedEnd;
  stream[EventEmitter.captureRejectionSymbol] = onError;
}
