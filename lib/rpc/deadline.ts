import { status as Code, type Deadline, type StatusObject } from '@grpc/grpc-js';
import { statusName } from './status.js';

/** The details that grpc-js's own server gives. */
export const DEADLINE_DETAILS = 'Deadline exceeded';

// A client resets the stream when its own timer fires, and that can beat the server's timer.
const DEADLINE_MARGIN_MS = 20;

/** Epoch milliseconds, or Infinity for none. */
export function deadlineMs(deadline: Deadline | null | undefined): number {
  return deadline instanceof Date ? deadline.getTime() : (deadline ?? Infinity);
}

/** Whether a call that ends now has ended because of this deadline. */
export function isDue(deadline: Deadline | undefined): boolean {
  return Date.now() >= deadlineMs(deadline) - DEADLINE_MARGIN_MS;
}

/** What a status that goes out now comes to. Busy code can answer before the server's timer fires, yet too late. */
export function allowingForDeadline(status: StatusObject, deadline: Deadline): StatusObject {
  const lateMs = deadline === Infinity ? -1 : Date.now() - deadlineMs(deadline);
  if (lateMs < 0 || status.code === Code.DEADLINE_EXCEEDED) return status;
  const answer = status.code === Code.OK ? 'OK' : `${statusName(status.code)} (${status.details})`;
  const details = `Answered ${lateMs} ms after the deadline, with ${answer}`;
  return { code: Code.DEADLINE_EXCEEDED, details, metadata: status.metadata };
}
