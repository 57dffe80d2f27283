// grpc-js emits `end` on a failed response stream, just after `error`. Normally an `error` with no listener
// kills the process first. Where we prevent that crash, the reader must not take the `end` for a success.
import type { Readable } from 'node:stream';
import type { InterceptingListener, StatusObject } from '@grpc/grpc-js';
import { tapNextListener, withCallerStream } from '../grpc-js/caller-stream.js';
import { originOf, warnOfEcho, type Origin } from './propagated-status.js';

/** The calls that have been given to `waitForStatus`, which tells the application of their failure. */
export const awaitedCalls = new WeakSet<object>();

/** Whether the application listens for `error`. Each `pipe` into the stream adds a listener that does not count. */
export function isHeard(stream: Readable): boolean {
  const listeners = stream.listeners('error').filter((listener) => listener !== keepError);
  return listeners.length > stream.listenerCount('unpipe');
}

/** An `error` listener that prevents the crash when there is no other, and keeps the error for a later reader. */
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

/** Delivers a propagated status to a response stream, and destroys the stream if it has no `error` listener. */
export function givePropagatedStatus(
  listener: Partial<InterceptingListener>,
  status: StatusObject,
  origin: Origin,
): void {
  const protect = (stream: Readable): void => destroyIfUnheard(stream, origin);
  if (withCallerStream(() => listener.onReceiveStatus?.(status), protect)) return;
  // An earlier interceptor has delayed the status, so protect the stream when that interceptor passes it on.
  tapNextListener(listener, (passed, give) => (originOf(passed) ? withCallerStream(give, protect) : give()));
}

/** Runs just before the stream emits its error. */
function destroyIfUnheard(stream: Readable, origin: Origin): void {
  if (!origin.streamMayEnd) return;
  origin.streamMayEnd = false;
  if (isHeard(stream)) return;
  stream.once('error', (error) => {
    if (!awaitedCalls.has(stream)) warnOfEcho(origin, error);
    destroyQuietly(stream, error);
  });
}

/** Destroys the stream so that it emits no `end`. That emits the error again, which `keepError` takes. */
export function destroyQuietly(stream: Readable, error: Error): void {
  if (!stream.listeners('error').includes(keepError)) stream.on('error', keepError);
  stream.destroy(error);
}
