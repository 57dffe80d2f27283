import { slotOf, type HasRecorder } from '../grpc-js/call-slot.js';
import type { GuardedCall } from './guarded-call.js';
import { upgradeGuard } from './older-copies.js';

const GUARD = Symbol.for('grpc-request-context.server-call.v1');
type Slot = { [GUARD]?: GuardedCall };

/**
 * Finds the `GuardedCall` of an interceptor's or a handler's call object. It does not use the async store,
 * which may hold another request.
 */
export function guardOf(call: HasRecorder): GuardedCall | undefined {
  const guard = (slotOf(call) as Slot)[GUARD];
  return guard === undefined || 'progress' in guard ? guard : (upgradeGuard(guard) as GuardedCall);
}

export function registerGuard(call: HasRecorder, guard: GuardedCall): void {
  (slotOf(call) as Slot)[GUARD] = guard;
}
