import { fullStack } from './full-stack.js';

/** A warning's `code`, which never changes. The troubleshooting page lists them all, and a test checks that. */
export type WarningCode = `GRPC_CONTEXT_${string}`;

/** Takes a problem that must not fail the call it arose in. It becomes a log line, or else a warning with `code`. */
export type Report = (message: string, error?: unknown, code?: WarningCode) => void;

const MAX_WARNINGS_PER_CODE = 100;
const given = new Map<WarningCode, Set<string>>();

export function warn(code: WarningCode, message: string, error?: unknown): void {
  process.emitWarning(message, { type: 'GrpcRequestContextWarning', code, detail: fullStack(error) });
}

export const reportAsWarning: Report = (message, error, code = 'GRPC_CONTEXT_UNEXPECTED_ERROR') =>
  warn(code, message, error);

/** For a fault in the set-up, which would otherwise be reported on every call. */
export function warnOnce(code: WarningCode, message: string, error?: unknown): void {
  if (isFirst(code, message)) warn(code, message, error);
}

/** Returns `true` only the first time for a code and subject, and never once a code has reached its limit. */
export function isFirst(code: WarningCode, subject: string): boolean {
  const subjects = given.get(code) ?? new Set();
  if (subjects.has(subject) || subjects.size >= MAX_WARNINGS_PER_CODE) return false;
  given.set(code, subjects.add(subject));
  return true;
}

/** Calls a logger or a telemetry component. If that throws, it warns once and gives `undefined`. */
export function tryOrWarn<A extends unknown[], R>(
  code: WarningCode,
  message: string,
  fn: (...args: A) => R,
  ...args: A
): R | undefined {
  try {
    return fn(...args);
  } catch (error) {
    warnOnce(code, message, error);
    return undefined;
  }
}

/** A short, escaped form of someone else's text, for use in a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 64 ? `${text.slice(0, 64)}…` : text);
}
