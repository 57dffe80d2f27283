// grpc-js ends a response stream that has failed, just after it emits the `error`. Without us, an error that nobody
// listens for kills the process first. Where we prevent that, the reader must not take that `end` for a success.
import type { Readable } from 'node:stream';
import type { InterceptingListener, StatusObject } from '@grpc/grpc-js';
import { tapNextListener, withCallerStream } from '../grpc-js/caller-stream.js';
import { originOf, warnOfEcho, type Origin } from './propagated-status.js';

/** The calls that have been given to `waitForStatus`, which tells the application of their failure. */
export const awaitedCalls = new WeakSet<object>();

/** Whether the application listens for the stream's error. A `pipe` into the stream listens only to unpipe. */
export function isHeard(stream: Readable): boolean {
  const listeners = stream.listeners('error').filter((listener) => listener !== keepError);
  return listeners.length > stream.listenerCount('unpipe');
}

/** An `error` listener that keeps an unheard error from killing the process, and tells a reader who comes later. */
export function keepError(this: Readable, error: Error): void {
  if (isHeard(this)) return;
  const tell = (event: string | symbol): void => {
    // On Node.js 24, a `for await` over an ended, empty Duplex never listens for errors.
    const isEmptyRead = event === 'readable' && this.readableLength === 0 && !this.destroyed;
    if (event !== 'error' && !isEmptyRead) return;
    this.off('newListener', tell);
    if (isEmptyRead) this.destroy(error);
    else process.nextTick(() => this.emit('error', error));
  };
  this.on('newListener', tell);
}

/** Gives a response stream's caller a status that propagation has caused. */
export function givePropagatedStatus(
  listener: Partial<InterceptingListener>,
  status: StatusObject,
  origin: Origin,
): void {
  const protect = (stream: Readable): void => destroyIfUnheard(stream, origin);
  if (withCallerStream(() => listener.onReceiveStatus?.(status), protect)) return;
  // The interceptor before ours is holding the status back.
  tapNextListener(listener, (passed, give) => (originOf(passed) ? withCallerStream(give, protect) : give()));
}

/** Runs just before the stream emits its error. */
function destroyIfUnheard(stream: Readable, origin: Origin): void {
  if (!origin.hasUnguardedStream) return;
  origin.hasUnguardedStream = false;
  if (isHeard(stream)) return;
  stream.once('error', (error) => {
    if (!awaitedCalls.has(stream)) warnOfEcho(origin, error);
    destroyQuietly(stream, error);
  });
}

/** Keeps the stream from emitting `end`. It emits the error once more, for `keepError`. */
export function destroyQuietly(stream: Readable, error: Error): void {
  if (!stream.listeners('error').includes(keepError)) stream.on('error', keepError);
  stream.destroy(error);
}
