// grpc-js exports no version, and a server may come from another installed copy than the one we import. So this detects
// features: server interceptors came in 1.10, `getHost` in 1.11, and the metrics recorder in 1.14.
import * as grpc from '@grpc/grpc-js';
import { warnOnce } from '../support/warnings.js';

const NEEDED =
  'grpc-request-context needs @grpc/grpc-js 1.14.0 or later, and has met an older one; ' +
  'find it with "npm ls @grpc/grpc-js", and upgrade it';

const Interceptable = (grpc as Partial<typeof grpc>).ServerInterceptingCall;

/** Before 1.10 this class is missing, and a named import would fail at load time without our explanation. */
export const ServerInterceptingCall = Interceptable ?? (Object as never);

/** Checks the grpc-js that we import. Before 1.10 a server silently ignores interceptors, auth checks included. */
export function checkOwnVersion(): void {
  if (Interceptable === undefined) throw new Error(NEEDED);
  if (!('getMetricsRecorder' in Interceptable.prototype)) warnOnce('GRPC_CONTEXT_OLD_GRPC_JS', NEEDED);
}

/** Takes grpc-js's own server call or a handler's call object. Warns and returns `false` if it is older than 1.14. */
export function checkServerVersion(call: object): boolean {
  const isOld = !('getMetricsRecorder' in call) && ('checkCancelled' in call || 'getPath' in call);
  if (isOld) warnOnce('GRPC_CONTEXT_OLD_GRPC_JS', NEEDED);
  return !isOld;
}
