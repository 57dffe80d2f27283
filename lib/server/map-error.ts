import { isStatusError, type StatusError } from '../rpc/status-error.js';
import { ignoreRejection } from '../support/promises.js';
import { tryOrWarn, warnOnce } from '../support/warnings.js';

export type MapError = (error: unknown) => StatusError | undefined;

/** Asks the application's `mapError`. A broken one leaves the call INTERNAL. */
export function askMapError(mapError: MapError, error: unknown): StatusError | undefined {
  const mapped: unknown = tryOrWarn(
    'GRPC_CONTEXT_MAP_ERROR',
    'mapError threw; answering INTERNAL',
    mapError,
    error,
  );
  if (isStatusError(mapped)) return mapped;
  ignoreRejection(mapped);
  if (mapped)
    warnOnce(
      'GRPC_CONTEXT_MAP_ERROR',
      'mapError must return a StatusError or undefined, at once; answering INTERNAL',
    );
  return undefined;
}
