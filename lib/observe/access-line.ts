import { status as Code } from '@grpc/grpc-js';
import { context as traceContext, trace, type Span } from '@opentelemetry/api';
import { addSpanIds, logBindings } from '../context/log-fields.js';
import { warnOnce } from '../support/warnings.js';
import { isStatusError } from '../rpc/status-error.js';
import { statusName } from '../rpc/status.js';
import { roundMs } from '../support/round-ms.js';
import type { FinishedCall, Side } from './finished-call.js';
import type { Logger } from './logger.js';

export type LogLevel = 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'fatal' | 'silent';

/** The level of an access line: `error` for the server's faults, `info` for the caller's, else `warn`. */
export function defaultLogLevel(code: Code, side: Side = 'server'): LogLevel {
  switch (code) {
    case Code.OK:
      return side === 'client' ? 'debug' : 'info';
    case Code.CANCELLED:
    case Code.INVALID_ARGUMENT:
    case Code.NOT_FOUND:
    case Code.ALREADY_EXISTS:
    case Code.UNAUTHENTICATED:
      return 'info';
    case Code.DEADLINE_EXCEEDED:
    case Code.PERMISSION_DENIED:
    case Code.RESOURCE_EXHAUSTED:
    case Code.FAILED_PRECONDITION:
    case Code.ABORTED:
    case Code.OUT_OF_RANGE:
    case Code.UNAVAILABLE:
      return 'warn';
    default:
      return 'error';
  }
}

/** Whether this code counts as a failure: any but OK, CANCELLED and the caller's mistakes, which log at `info`. */
export function isFailure(code: Code): boolean {
  return defaultLogLevel(code) !== 'info';
}

export type LevelPolicy = (code: Code, side: Side) => LogLevel;

export interface LinePolicy {
  readonly logLevel: LevelPolicy;
  serializeError(error: unknown): unknown;
}

export function askLevel(policy: LevelPolicy, code: Code, side: Side): LogLevel {
  try {
    return policy(code, side);
  } catch (error) {
    warnOnce('GRPC_CONTEXT_LOG_LEVEL', 'logLevel threw; using the default level', error);
    return defaultLogLevel(code, side);
  }
}

function chooseLevel(logger: Logger, policy: LevelPolicy, call: FinishedCall): LogLevel {
  const level = askLevel(policy, call.code, call.side);
  if (hasErrorBeyondStatus(call) && level !== 'fatal') return 'error';
  if (level === 'silent' || typeof logger[level] === 'function') return level;
  warnOnce(
    'GRPC_CONTEXT_LOG_LEVEL',
    'logLevel must return a level of the logger, or "silent"; using the default level',
  );
  return defaultLogLevel(call.code, call.side);
}

/** Whether the call's status says nothing of its error, so that a level chosen by the status would hide the error. */
function hasErrorBeyondStatus({ failure, code }: FinishedCall): boolean {
  if (failure === undefined) return false;
  const wasOvertaken = code === Code.CANCELLED || code === Code.DEADLINE_EXCEEDED;
  return (
    failure.isLate ||
    code === Code.OK ||
    (wasOvertaken && failure.mustBeSeen && !isStatusError(failure.error))
  );
}

/** Writes the access line, in the call's context. Returns `false` if it was skipped, or written without its `err`. */
export function writeAccessLine(
  policy: LinePolicy,
  logger: Logger,
  call: FinishedCall,
  span?: Span,
): boolean {
  const level = chooseLevel(logger, policy.logLevel, call);
  if (level === 'silent' || logger.isLevelEnabled?.(level) === false) return false;

  // As fields, not as a child's bindings, which pino would print a second time beside the mixin's.
  const line = logBindings();
  line.requestId = call.requestId;
  addSpanIds(line, span);
  const grpc: Record<string, unknown> = {
    side: call.side,
    method: call.method,
    code: statusName(call.code),
    durationMs: roundMs(call.durationMs),
    peer: call.peer,
    sent: call.sent,
    received: call.received,
  };
  if (call.attempt !== undefined) grpc.attempt = call.attempt;
  if (call.code !== Code.OK) grpc.details = call.details;
  line.grpc = grpc;
  const write = (): void => logger[level]?.(line, 'call finished');
  // A logger instrumentation takes IDs from the active span, and a client's span is not active when its call ends.
  const isActive = span === undefined || span === trace.getActiveSpan();
  const writeInSpan = isActive
    ? write
    : () => traceContext.with(trace.setSpan(traceContext.active(), span), write);
  if (call.failure === undefined) return (writeInSpan(), true);
  try {
    line.err = policy.serializeError(call.failure.error);
    writeInSpan();
    return true;
  } catch (error) {
    // Returning `false` makes the caller report the call's error separately, if it must be seen.
    warnOnce(
      'GRPC_CONTEXT_LOGGER_THREW',
      "the logger threw on a line's err, so the line goes without; check its serializers",
      error,
    );
    delete line.err;
    writeInSpan();
    return false;
  }
}
