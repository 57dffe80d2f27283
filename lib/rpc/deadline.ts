import { status as Code, type Deadline, type StatusObject } from '@grpc/grpc-js';
import { statusName } from './status.js';

/** The status details that a grpc-js server sends when a deadline passes. */
export const DEADLINE_DETAILS = 'Deadline exceeded';

// A client resets the stream when its own timer fires, and that can beat the server's timer.
const DEADLINE_MARGIN_MS = 20;

// On a grpc-js server, a timeout of over 24.8 days can overflow into a deadline long past. A deadline over an
// hour ago is taken for such an overflow, since grpc-js's timer would have ended the call at a real one.
const MAX_LATE_MS = 3_600_000;

/** Epoch milliseconds, or Infinity for none. */
export function deadlineMs(deadline: Deadline | null | undefined): number {
  return deadline instanceof Date ? deadline.getTime() : (deadline ?? Infinity);
}

/** Whether a call that ends now has ended because of this deadline. */
export function isDue(deadline: Deadline | undefined): boolean {
  return Date.now() >= deadlineMs(deadline) - DEADLINE_MARGIN_MS;
}

/** How long ago a server call's deadline passed, if it has. */
export function msPastDeadline(deadline: Deadline | undefined): number | undefined {
  const lateMs = deadline === Infinity ? -1 : Date.now() - deadlineMs(deadline);
  return lateMs >= 0 && lateMs < MAX_LATE_MS ? lateMs : undefined;
}

/**
 * The status to record: DEADLINE_EXCEEDED if the deadline has passed, since the client has given up by then.
 * A handler that blocks the event loop can answer late and still beat the server's deadline timer.
 */
export function allowingForDeadline(status: StatusObject, deadline: Deadline): StatusObject {
  const lateMs = msPastDeadline(deadline);
  if (lateMs === undefined || status.code === Code.DEADLINE_EXCEEDED) return status;
  const answer = status.code === Code.OK ? 'OK' : `${statusName(status.code)} (${status.details})`;
  const details = `Answered ${lateMs} ms after the deadline, with ${answer}`;
  return { code: Code.DEADLINE_EXCEEDED, details, metadata: status.metadata };
}
