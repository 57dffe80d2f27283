// grpc-js does not tell its version, and a server may come from another installed copy than ours. So this goes
// by features: server interceptors came in 1.10, `getHost` in 1.11, and the metrics recorder in 1.14.
import * as grpc from '@grpc/grpc-js';
import { warnOnce } from '../support/warnings.js';

const NEEDED =
  'grpc-request-context needs @grpc/grpc-js 1.14.0 or later, and has met an older one; ' +
  'find it with "npm ls @grpc/grpc-js", and upgrade it';

const Interceptable = (grpc as Partial<typeof grpc>).ServerInterceptingCall;

/** A named import of this class would keep the whole package from loading, with no word of why. */
export const ServerInterceptingCall = Interceptable ?? (Object as never);

/** Checks the copy that we import. With one before 1.10, a server would skip every check without a word. */
export function checkOwnVersion(): void {
  if (Interceptable === undefined) throw new Error(NEEDED);
  if (!('getMetricsRecorder' in Interceptable.prototype)) warnOnce('GRPC_CONTEXT_OLD_GRPC_JS', NEEDED);
}

/** Takes the server's own call, or a handler's object, and says whether it has all that 1.14 has. */
export function checkServerVersion(call: object): boolean {
  const isOld = !('getMetricsRecorder' in call) && ('checkCancelled' in call || 'getPath' in call);
  if (isOld) warnOnce('GRPC_CONTEXT_OLD_GRPC_JS', NEEDED);
  return !isOld;
}
