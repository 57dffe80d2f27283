import { finished, type Readable } from 'node:stream';

/**
 * Replaces the async iterator of a request stream. Node.js's own destroys the stream when the loop ends or an
 * `error` is emitted, which would lose the responses and the status that have yet to go out.
 */
export async function* readRequests(this: Readable): AsyncGenerator<unknown, undefined> {
  let end: { error: Error | null | undefined } | undefined;
  let wake: (() => void) | undefined;
  const onReadable = (): void => wake?.();
  const stopWatching = finished(this, { writable: false }, (error) => {
    end ??= { error };
    wake?.();
  });
  this.on('readable', onReadable);
  try {
    for (;;) {
      const request: unknown = this.destroyed ? null : this.read();
      if (request !== null) yield request;
      else if (end === undefined) await new Promise<void>((resolve) => (wake = resolve));
      else if (end.error) throw end.error;
      else return;
    }
  } finally {
    this.off('readable', onReadable);
    stopWatching();
  }
}
