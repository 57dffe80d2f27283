// Events that grpc-js tells apart from others only by their text.
import { status as Code, type StatusObject } from '@grpc/grpc-js';

/** What grpc-js throws when a call is made on a client that has been closed. */
export function isChannelClosed(error: unknown): boolean {
  return error instanceof Error && error.message === 'Channel has been shut down';
}

/** What the channel of a single subchannel throws when a call is given credentials. */
export function isNotImplemented(error: unknown): boolean {
  return error instanceof Error && error.message === 'Method not implemented.';
}

/** Whether a client's deadline timer made this status. A server may also relay such a status from its own call. */
export function isTimerStatus({ code, details }: StatusObject): boolean {
  return code === Code.DEADLINE_EXCEEDED && /^Deadline exceeded after \d/.test(details);
}
