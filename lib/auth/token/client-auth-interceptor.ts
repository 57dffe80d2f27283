import type { InterceptingCall, Interceptor } from '@grpc/grpc-js';
import { aFunction, anInteger, checkOptions, required } from '../../support/options.js';
import { aMethodSelector, compileSelector, type MethodSelector } from '../../rpc/method-selector.js';
import { AuthorizedCall, type AuthSettings } from './authorized-call.js';
import { TokenCache } from './token-cache.js';
import type { GetToken } from './token.js';

export interface ClientAuthOptions {
  /** Gives a token. It runs outside any request, once for all the calls that need one. */
  getToken: GetToken;
  /** How long calls wait for `getToken` before they fail as UNAVAILABLE. Default: 10000. */
  refreshTimeoutMs?: number;
  /** How much of a request stream is kept so that it can be repeated. Default: 262144. */
  maxReplayBytes?: number;
  /** Methods that are never repeated, since their handler may have acted before it refused. Default: none. */
  noReplayMethods?: MethodSelector;
}

/** Sends a bearer token, and on UNAUTHENTICATED gets a new one and repeats the call once. */
export function clientAuthInterceptor(options: ClientAuthOptions): Interceptor {
  checkOptions('clientAuthInterceptor', options, {
    getToken: required(aFunction),
    refreshTimeoutMs: anInteger(1),
    maxReplayBytes: anInteger(0),
    noReplayMethods: aMethodSelector,
  });
  const settings: AuthSettings = {
    tokens: new TokenCache(options.getToken, options.refreshTimeoutMs ?? 10_000),
    maxReplayBytes: options.maxReplayBytes ?? 262_144,
    forbidsRepeat: compileSelector(options.noReplayMethods, true),
  };
  return (callOptions, nextCall) =>
    settings.tokens.isInsideRefresh
      ? (nextCall(callOptions) as InterceptingCall)
      : new AuthorizedCall(callOptions, nextCall, settings);
}
