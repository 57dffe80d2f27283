/*
 * This leans on how grpc-js is built inside, and spec/server/ending.spec.js pins both facts.
 *
 * Statuses that grpc-js makes itself (deadline, oversized message, serialization failure) pass no
 * interceptor. They do go through `sendStatus` on the object that the first interceptor is given.
 */
import type { ServerInterceptingCallInterface } from '@grpc/grpc-js';

export type PartialStatus = Parameters<ServerInterceptingCallInterface['sendStatus']>[0];

export interface StatusTap {
  /** Sees each status on its way out, and returns the one to send. */
  onStatus(status: PartialStatus): PartialStatus;
}

const TAP = Symbol('tap');
const SEND = Symbol('sendStatus');

interface TappedCall extends ServerInterceptingCallInterface {
  [TAP]: StatusTap;
  [SEND]: (status: PartialStatus) => void;
}

// One function for all calls: a closure for each costs about 20 µs a call on Node.js 20.
function sendTappedStatus(this: TappedCall, status: PartialStatus): void {
  this[SEND](this[TAP].onStatus(status));
}

/** Shadows `sendStatus` on this one object. */
export function tapStatus(call: ServerInterceptingCallInterface, tap: StatusTap): void {
  const tapped = call as TappedCall;
  tapped[TAP] = tap;
  tapped[SEND] = call.sendStatus;
  call.sendStatus = sendTappedStatus;
}

/**
 * Whether the stream has gone, so that whatever is sent now is dropped. `onCancel` tells the same some
 * ticks later. Only grpc-js's own call knows; any other gives `false`.
 */
export function isStreamClosed(call: ServerInterceptingCallInterface): boolean {
  return (call as { checkCancelled?(): boolean }).checkCancelled?.() === true;
}
