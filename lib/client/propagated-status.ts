// Plain grpc-js does not cancel a call with its request, so the caller may not handle the error: a piped
// stream with no `error` listener, an `await` with no `catch`, a bare RxJS `subscribe()`. Such an unhandled
// error is called an echo here. It is the only error that we keep from killing the process.
import type { StatusObject } from '@grpc/grpc-js';
import { isFirst, warn } from '../support/warnings.js';

const MAX_CAUSES = 5;

/** Where a propagated status comes from. */
export interface Origin {
  readonly method: string;
  readonly requestId: string;
  readonly requestMethod: string | undefined;
  /** The response stream could still emit `end` as if it were complete. Until that is ruled out, an echo may crash. */
  streamMayEnd: boolean;
}

/** Keyed by the status's Metadata object, which grpc-js also puts on the error that the caller gets. */
const origins = new WeakMap<object, Origin>();
let isMonitoring = false;

/** Marks a status that only the request's deadline or cancellation has caused. */
export function notePropagated(status: StatusObject, origin: Origin): void {
  origins.set(status.metadata, origin);
  if (!isMonitoring) process.on('uncaughtExceptionMonitor', absorbIfEcho);
  isMonitoring = true;
}

/** The origin of a propagated status, of the error made from it, or of an error that has either as a cause. */
export function originOf(value: unknown, depth = 0): Origin | undefined {
  if (typeof value !== 'object' || value === null || depth > MAX_CAUSES) return undefined;
  const { metadata, cause } = value as { metadata?: object; cause?: unknown };
  return (metadata && origins.get(metadata)) ?? originOf(cause, depth + 1);
}

/** Listens to `uncaughtExceptionMonitor`, which does not prevent a crash, so other errors behave as usual. */
function absorbIfEcho(error: unknown): void {
  const origin = originOf(error);
  // With a capture callback, such as a domain's, Node.js does not emit `uncaughtException`, and the listener
  // added below would swallow the next real error.
  if (!origin || origin.streamMayEnd || process.hasUncaughtExceptionCaptureCallback()) return;
  // The application's listeners would exit on the echo, so remove them for this one event and then put them back.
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
