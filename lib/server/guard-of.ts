import { slotOf, type HasRecorder } from '../grpc-js/call-slot.js';
import type { GuardedCall } from './guarded-call.js';
import { upgradeGuard } from './older-copies.js';

const GUARD = Symbol.for('grpc-request-context.server-call.v1');
type Slot = { [GUARD]?: GuardedCall };

/** Finds the guard of an intercepting call or a handler's call object. The ambient store may be another's. */
export function guardOf(call: HasRecorder): GuardedCall | undefined {
  const guard = (slotOf(call) as Slot)[GUARD];
  return guard === undefined || 'progress' in guard ? guard : (upgradeGuard(guard) as GuardedCall);
}

export function registerGuard(call: HasRecorder, guard: GuardedCall): void {
  (slotOf(call) as Slot)[GUARD] = guard;
}
