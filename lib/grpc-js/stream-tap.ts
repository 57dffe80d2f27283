// grpc-js emits a handler's events in the connection's async context, and a listener's throw is an uncaught
// exception. To change both, `wrapService` overrides `emit` and `end` on the handler's call object.
import { EventEmitter } from 'node:events';
import { callSafely } from '../support/promises.js';
import type { HandlerStream } from './handler-stream.js';

export interface StreamTap {
  /** Gets `close` and each event that has a listener. Calling `emit` runs the listeners, and never throws. */
  onEvent(event: string | symbol, value: unknown, emit: () => void): void;
  /** A listener has thrown or rejected. */
  onListenerError(error: unknown): void;
  /** `end()` is being called. A cancelled call emits no event for that. */
  onEnd(): void;
}

type Emit = (event: string | symbol, ...args: unknown[]) => boolean;

/** Whether `tapStream` has run on this stream, as when one wrapped service delegates to another. */
export function isTapped(stream: HandlerStream): boolean {
  return Object.hasOwn(stream, EventEmitter.captureRejectionSymbol);
}

export function tapStream(stream: HandlerStream, tap: StreamTap): void {
  const { emit, end } = stream as { emit: Emit; end(...args: unknown[]): HandlerStream };
  const onError = (error: unknown): void => tap.onListenerError(error);
  const isPatched = emit !== EventEmitter.prototype.emit;
  // If a tracer has patched `emit`, we must call the patch and so cannot see what listeners return.
  // `captureRejections` makes Node.js report their rejections, a tick later. Running the EventEmitter
  // constructor again sets that option and keeps the listeners.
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
  // Takes the listeners' rejections under `captureRejections`, and is also the mark that `isTapped` looks for.
  stream[EventEmitter.captureRejectionSymbol] = onError;
}
