// No interceptor is given the stream that a stub returns. But the first thing that grpc-js does with a status
// is to call `push(null)` on that stream, just before it emits the `error`.
import { Readable } from 'node:stream';
import type { InterceptingListener, StatusObject } from '@grpc/grpc-js';

/**
 * Runs `giveStatus`. If the status reaches the caller's response stream synchronously, passes that stream to
 * `onStream` and returns `true`. `Readable.prototype.push` is patched only while `giveStatus` runs.
 */
export function withCallerStream(giveStatus: () => void, onStream: (stream: Readable) => void): boolean {
  const { push } = Readable.prototype;
  const restore = (): boolean => Reflect.set(Readable.prototype, 'push', push);
  let isReached = false;
  Reflect.set(Readable.prototype, 'push', function (this: Readable, ...args: Parameters<typeof push>) {
    if (args[0] === null && 'deserialize' in this) {
      restore();
      isReached = true;
      onStream(this);
    }
    return push.apply(this, args);
  });
  try {
    giveStatus();
  } finally {
    restore();
  }
  return isReached;
}

/** Wraps an earlier interceptor's passing on of the status, through its listener's private field `nextListener`. */
export function tapNextListener(
  listener: object,
  around: (status: StatusObject, give: () => void) => unknown,
): void {
  const next = (listener as { nextListener?: InterceptingListener }).nextListener;
  if (next === undefined) return;
  const give = next.onReceiveStatus.bind(next);
  next.onReceiveStatus = (status) => void around(status, () => give(status));
}
