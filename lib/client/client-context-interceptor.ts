import { propagate, type InterceptingCall, type Interceptor } from '@grpc/grpc-js';
import { aBoolean, checkOptions } from '../support/options.js';
import { anIdHeader, idHeaderNames } from '../context/request-id.js';
import { checkOwnVersion } from '../grpc-js/version.js';
import { Observer, observeRules, type ObserveOptions } from '../observe/observer.js';
import { CONTEXT_CALL, type ObservedOptions } from './context-call-of.js';
import { ClientContextCall, type ClientSettings } from './client-context-call.js';

export interface ClientContextOptions extends ObserveOptions {
  /** The header that carries the ID, or the first of a list. Default: the current request's, or else `x-request-id`. */
  requestIdHeader?: string | readonly string[];
  /** The call takes the earlier of its own deadline and the request's. Default: `true`. */
  propagateDeadline?: boolean;
  /** The call is cancelled with the request. Default: `true`. */
  propagateCancellation?: boolean;
}

/**
 * Carries the current request to the next service, and runs a call's callbacks in its caller's context.
 * It goes first in the client's `interceptors`.
 */
export function clientContextInterceptor(options: ClientContextOptions = {}): Interceptor {
  checkOptions('clientContextInterceptor', options, {
    ...observeRules,
    requestIdHeader: anIdHeader,
    propagateDeadline: aBoolean,
    propagateCancellation: aBoolean,
  });
  checkOwnVersion();
  const { requestIdHeader, propagateDeadline = true, propagateCancellation = true } = options;
  const settings: ClientSettings = {
    observer: new Observer('client', options),
    requestIdHeader: requestIdHeader && idHeaderNames(requestIdHeader)[0],
    flags:
      (propagateDeadline ? propagate.DEADLINE : 0) | (propagateCancellation ? propagate.CANCELLATION : 0),
  };
  return (callOptions: ObservedOptions, nextCall) => {
    const earlier = callOptions[CONTEXT_CALL];
    if (!earlier?.observes?.(callOptions)) return new ClientContextCall(callOptions, nextCall, settings);
    settings.observer.noteListedTwice(earlier.observer);
    return nextCall(callOptions) as InterceptingCall;
  };
}
