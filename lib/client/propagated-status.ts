// Without us, a call is not cancelled with its request, so its caller may be unready for that: a piped stream with
// no `error` listener, an `await` with no `catch`, or a bare RxJS `subscribe()`. Each would kill the process. The
// error that such a caller leaves unhandled is called the status's echo here, and is the only error that we absorb.
import type { StatusObject } from '@grpc/grpc-js';
import { isFirst, warn } from '../support/warnings.js';

const MAX_CAUSES = 5;

/** Where a propagated status comes from. */
export interface Origin {
  readonly method: string;
  readonly requestId: string;
  readonly requestMethod: string | undefined;
  /** Its response stream could still end as if it were whole. While that is so, the echo is not absorbed. */
  hasUnguardedStream: boolean;
}

/** By the status's Metadata, which grpc-js puts on the caller's error too. */
const origins = new WeakMap<object, Origin>();
let isMonitoring = false;

/** Marks a status that only the request's deadline or cancellation has caused. */
export function notePropagated(status: StatusObject, origin: Origin): void {
  origins.set(status.metadata, origin);
  if (!isMonitoring) process.on('uncaughtExceptionMonitor', absorbIfEcho);
  isMonitoring = true;
}

/** Takes a status, or an error that was made of one. */
export function originOf(value: unknown, depth = 0): Origin | undefined {
  if (typeof value !== 'object' || value === null || depth > MAX_CAUSES) return undefined;
  const { metadata, cause } = value as { metadata?: object; cause?: unknown };
  return (metadata && origins.get(metadata)) ?? originOf(cause, depth + 1);
}

/** A monitor changes nothing by listening, so every other error meets the process as it would without us. */
function absorbIfEcho(error: unknown): void {
  const origin = originOf(error);
  // With a capture callback, such as a domain's, Node.js emits nothing, and our listener would take the next error.
  if (!origin || origin.hasUnguardedStream || process.hasUncaughtExceptionCaptureCallback()) return;
  // The application's listeners would take the echo for a crash, and exit. They are back before any other code runs.
  const theirs = process.rawListeners('uncaughtException') as NodeJS.UncaughtExceptionListener[];
  process.removeAllListeners('uncaughtException').once('uncaughtException', () => {
    for (const listener of theirs) process.on('uncaughtException', listener);
    warnOfEcho(origin, error);
  });
}

export function warnOfEcho(
  { method, requestId, requestMethod = 'an HTTP request' }: Origin,
  error: unknown,
): void {
  const code = 'GRPC_CONTEXT_UNHANDLED_STATUS';
  if (!isFirst(code, `${requestMethod} ${method}`)) return;
  const message =
    `a call to ${method} was cut short by the deadline or cancellation of request ${requestId} (${requestMethod}), ` +
    'and nothing handled its error. Add an "error" listener or a catch, or make the call inside runDetached ' +
    'if it must outlive its request';
  warn(code, message, error);
}
