// grpc-js cancels with `http2Stream.close()`, which ends the request stream first, so the server takes a cut-off upload
// for a complete one. Destroying the HTTP/2 stream, found through private fields, sends only a reset.
import type { ClientHttp2Stream } from 'node:http2';
import { addAbortSignal } from 'node:stream';

interface ChildCall {
  readonly child?: ChildCall | null;
  /** One for each attempt. */
  readonly underlyingCalls?: readonly { call: ChildCall }[];
  readonly http2Stream?: ClientHttp2Stream;
}

/** Resets the call's HTTP/2 streams that have not half-closed. The caller must still cancel the call. */
export function resetUpload(channelCall: object | null | undefined): void {
  if (!channelCall) return;
  const { child, underlyingCalls, http2Stream } = channelCall as ChildCall;
  // Node.js resets a destroyed stream with the code CANCEL only if an AbortError destroyed it.
  if (http2Stream?.writableEnded === false) addAbortSignal(AbortSignal.abort(), http2Stream);
  resetUpload(child);
  underlyingCalls?.forEach(({ call }) => resetUpload(call));
}
