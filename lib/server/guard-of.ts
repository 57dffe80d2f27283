import type { GuardedCall } from './guarded-call.js';

const GUARD = Symbol.for('grpc-request-context.server-call.v1');

interface HasRecorder {
  getMetricsRecorder?(): object;
}

/** The one object that belongs to a single call, and that interceptors and handlers can all reach. */
function recorderOf(call: HasRecorder): { [GUARD]?: GuardedCall } {
  try {
    return call.getMetricsRecorder?.() ?? {};
  } catch {
    // An interceptor built on a copy of grpc-js before 1.14 does not pass it on.
    return {};
  }
}

/** Finds the guard of an intercepting call or a handler's call object. The ambient store may be another's. */
export function guardOf(call: HasRecorder): GuardedCall | undefined {
  return recorderOf(call)[GUARD];
}

export function registerGuard(call: HasRecorder, guard: GuardedCall): void {
  recorderOf(call)[GUARD] = guard;
}
