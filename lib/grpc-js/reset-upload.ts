// grpc-js cancels a call with `http2Stream.close()`, which first ends the requests, so no server can tell half an
// upload from the whole. Destroying the stream only resets it. It is reached through private fields of the call.
import type { ClientHttp2Stream } from 'node:http2';
import { addAbortSignal } from 'node:stream';

interface ChildCall {
  readonly child?: ChildCall | null;
  /** One for each attempt. */
  readonly underlyingCalls?: readonly { call: ChildCall }[];
  readonly http2Stream?: ClientHttp2Stream;
}

/** Resets the streams of a call that has yet to end its requests. The cancel itself has to follow. */
export function resetUpload(channelCall: object | null | undefined): void {
  if (!channelCall) return;
  const { child, underlyingCalls, http2Stream } = channelCall as ChildCall;
  // Only an abort makes Node.js send CANCEL as the reason.
  if (http2Stream?.writableEnded === false) addAbortSignal(AbortSignal.abort(), http2Stream);
  resetUpload(child);
  underlyingCalls?.forEach(({ call }) => resetUpload(call));
}
