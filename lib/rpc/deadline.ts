import { status as Code, type Deadline, type StatusObject } from '@grpc/grpc-js';
import { statusName } from './status.js';

/** The details that grpc-js's own server gives. */
export const DEADLINE_DETAILS = 'Deadline exceeded';

// A client resets the stream when its own timer fires, and that can beat the server's timer.
const DEADLINE_MARGIN_MS = 20;

// grpc-js's server misreads a deadline more than 24.8 days ahead as one long past. Its timer would have ended a real one.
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

/** What a status that goes out now comes to. Busy code can answer before the server's timer fires, yet too late. */
export function allowingForDeadline(status: StatusObject, deadline: Deadline): StatusObject {
  const lateMs = msPastDeadline(deadline);
  if (lateMs === undefined || status.code === Code.DEADLINE_EXCEEDED) return status;
  const answer = status.code === Code.OK ? 'OK' : `${statusName(status.code)} (${status.details})`;
  const details = `Answered ${lateMs} ms after the deadline, with ${answer}`;
  return { code: Code.DEADLINE_EXCEEDED, details, metadata: status.metadata };
}
