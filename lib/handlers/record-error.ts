import { currentRequest } from '../context/store.js';
import { reportAsWarning } from '../support/warnings.js';
import { isCancellation, isWorthLogging, toStatusError, type StatusError } from '../rpc/status-error.js';

/**
 * For a framework that catches a handler's error before the library sees it. Does for the current request
 * what `wrapService` would: applies `mapError`, and puts the error on the access line and the span.
 * Returns the status to answer with.
 */
export function recordError(error: unknown): StatusError {
  const request = currentRequest();
  const status = request?.response?.statusFor?.(error);
  if (status !== undefined) return status as StatusError;
  // There is no access line to take it: the request has ended, or is no gRPC call.
  if (isWorthLogging(error) && !(request?.phase === 'cancelled' && isCancellation(error))) {
    (request?.report ?? reportAsWarning)(`unexpected error in ${request?.method ?? 'a handler'}`, error);
  }
  return toStatusError(error);
}
