// Reads the private field `stream` of grpc-js's own server call, which is its HTTP/2 stream.
import type { ServerHttp2Stream } from 'node:http2';

function streamOf(wire: object): ServerHttp2Stream | undefined {
  return (wire as { stream?: ServerHttp2Stream }).stream;
}

/** The call's socket, for its peer certificate. In some 1.14 releases `getAuthContext()` gives unverified ones too. */
export function socketOf(wire: object): object | undefined {
  return streamOf(wire)?.session?.socket;
}

/**
 * Removes grpc-js's spent `data` and `end` listeners. A long-lived connection keeps a closed stream until
 * V8's next full collection, and they would keep the whole call with it. Before grpc-js 1.14.4 an `error`
 * listener still keeps the call, and is not safe to remove.
 */
export function unlinkStream(wire: object): void {
  const stream = streamOf(wire);
  if (stream?.readableEnded) stream.removeAllListeners('data').removeAllListeners('end');
}
