import type { Metadata, StatusObject } from '@grpc/grpc-js';
import { ignoreRejection, isThenable } from '../support/promises.js';

/** The call that a hook factory is asked about. */
export interface CallInfo {
  /** The path, `/pkg.Service/Method`. */
  readonly method: string;
  readonly requestStream: boolean;
  readonly responseStream: boolean;
}

/**
 * What to do at each point of one call. The first four may be async, and fail the call by throwing.
 * Metadata may be changed in place. Messages are read-only, and return values are ignored.
 */
export interface CallHooks<Request = unknown, Response = unknown> {
  onRequestHeaders?(metadata: Metadata): unknown;
  onRequestMessage?(message: Request): unknown;
  onResponseHeaders?(metadata: Metadata): unknown;
  onResponseMessage?(message: Response): unknown;
  /** Observes how the call ended, exactly once. */
  onEnd?(status: StatusObject): unknown;
}

/** Gives the hooks for one call, or `undefined` to stay out of it. */
export type HookFactory<Request = unknown, Response = unknown> = (
  call: CallInfo,
) => CallHooks<Request, Response> | undefined;

export function callInfo(method: {
  path: string;
  requestStream: boolean;
  responseStream: boolean;
}): CallInfo {
  return { method: method.path, requestStream: method.requestStream, responseStream: method.responseStream };
}

/** Hooks that fail the call before anything is passed on. */
export function failWith(error: unknown): CallHooks {
  return {
    onRequestHeaders() {
      throw error;
    },
  };
}

/**
 * Calls a user's hook factory. If that fails, so does the call, since the hooks may be the method's only access check.
 */
export function makeHooks(factory: HookFactory, info: CallInfo): CallHooks | undefined {
  try {
    const hooks: unknown = factory(info);
    if (!hooks) return undefined;
    if (typeof hooks === 'object' && !isThenable(hooks)) return checkNames(hooks);
    ignoreRejection(hooks);
    throw new TypeError(
      'a hook factory must return hooks or undefined at once; wait in onRequestHeaders instead',
    );
  } catch (error) {
    return failWith(error);
  }
}

const HOOK_NAMES = [
  'onRequestHeaders',
  'onRequestMessage',
  'onResponseHeaders',
  'onResponseMessage',
  'onEnd',
];

/** A misspelt hook would be a check that never runs. */
function checkNames(hooks: object): CallHooks {
  const unknown = Object.keys(hooks).find((name) => /^on[A-Z]/.test(name) && !HOOK_NAMES.includes(name));
  if (unknown === undefined) return hooks;
  throw new TypeError(`there is no hook ${unknown}; use ${HOOK_NAMES.join(', ')}`);
}

/** Copies the status and trailers for an `onEnd` hook, so that the hook cannot change what others see. */
export function copyStatus({ code, details, metadata }: StatusObject): StatusObject {
  return { code, details, metadata: metadata.clone() };
}
