// Reads the private field `stream` of grpc-js's own server call, which is its HTTP/2 stream.
import type { ServerHttp2Stream } from 'node:http2';

function streamOf(wire: object): ServerHttp2Stream | undefined {
  return (wire as { stream?: ServerHttp2Stream }).stream;
}

/** `getAuthContext()` would give a certificate too, but not every 1.14 asks whether it was verified. */
export function socketOf(wire: object): object | undefined {
  return streamOf(wire)?.session?.socket;
}

/**
 * Lets a call that is over be collected without its stream, by removing listeners that cannot fire again. A
 * long-lived connection keeps each closed stream until V8's next full collection, and grpc-js's listeners would keep
 * the whole call with it. Before 1.14.4 an `error` listener still does, and is not safe to remove.
 */
export function unlinkStream(wire: object): void {
  const stream = streamOf(wire);
  if (stream?.readableEnded) stream.removeAllListeners('data').removeAllListeners('end');
}
