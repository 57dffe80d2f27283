import type { HandlerStream } from '../grpc-js/handler-stream.js';
import { defaultLogLevel } from '../observe/access-line.js';
import { isCancellation, isWorthLogging, toStatusError, type StatusError } from '../rpc/status-error.js';
import type { GuardedCall } from '../server/guarded-call.js';
import { isError } from '../support/is-error.js';
import { reportAsWarning } from '../support/warnings.js';

/** Reports a wrapped handler's errors through the guard, or as a process warning if the call has no guard. */
export class HandlerErrors {
  constructor(
    private readonly call: HandlerStream,
    private readonly guard: GuardedCall | undefined,
  ) {}

  /** Whether the call has ended, or is ending, by something other than the handler's answer. */
  private get isCutShort(): boolean {
    const { call, guard } = this;
    if (guard === undefined) return call.cancelled === true;
    const state = guard.request?.phase ?? guard.progress.state;
    return state !== 'answered' && (guard.isOver || state !== 'open');
  }

  /** Notes what was thrown before the answer, and gives the status to answer with. */
  statusFor(error: unknown): StatusError {
    if (this.guard !== undefined) return this.guard.statusFor(error);
    if (isWorthLogging(error) && !(this.isCutShort && isCancellation(error))) this.noteLate(error);
    return toStatusError(error);
  }

  /** Reports an error thrown after the answer. The client never sees it, so even a StatusError is reported. */
  noteThrownLate(error: unknown): void {
    if (this.isCutShort) this.statusFor(error);
    else this.noteLate(error);
  }

  /** Reports an error given to `callback` or `emit('error')`. grpc-js makes the status from it, with no `mapError`. */
  notePassed(error: unknown, hasAnswered: boolean): void {
    if (!error) return;
    if (this.isCutShort) {
      if (isError(error) && !isCancellation(error) && isServerFault(error)) this.noteLate(error);
    } else if (hasAnswered) {
      this.noteLate(error);
    } else if (isError(error) && isWorthLogging(error)) {
      this.guard?.noteError(error, false);
    }
  }

  private noteLate(error: unknown): void {
    if (this.guard !== undefined) this.guard.noteError(error, true, true);
    else reportAsWarning(`unexpected error in ${this.call.getPath?.() ?? 'a handler'}`, error);
  }
}

/** An error with no gRPC code would go out as UNKNOWN, so it counts as a server fault too. */
function isServerFault(error: Error & { code?: number }): boolean {
  return defaultLogLevel(error.code ?? NaN) === 'error';
}
