import { status as Code } from '@grpc/grpc-js';
import type { RequestState } from '../context/request-state.js';
import { capture, currentRequest, runOutsideRequests } from '../context/store.js';
import { realErrorOf } from '../rpc/status-error.js';
import { callSafely, isThenable } from '../support/promises.js';
import { warn } from '../support/warnings.js';

export type OnError = (error: unknown, call: { code: Code }) => unknown;

/** How many errors may wait for the call's status code. Any more go to `onError` at once, as INTERNAL. */
const MAX_WAITING = 16;
/** How long a promise from `onError` may stay pending before it gets a warning. */
const MAX_PENDING_MS = 5000;

interface Told {
  /** Weak, since an error's stack can keep its call alive. */
  readonly errors: WeakSet<object>;
  count: number;
}

/** Gives a server's errors to its `onError`, which cannot harm a call. */
export class ErrorTracker {
  private readonly told = new WeakMap<RequestState, Told>();
  private hasWarned = false;

  constructor(private readonly onError: OnError) {}

  /** Passes an error to `onError` once per request, in the current context, when the call's status code is known. */
  tell(given: unknown): void {
    const error = realErrorOf(given);
    const request = currentRequest();
    if (request === undefined) return this.call(error, Code.INTERNAL);
    const told = this.told.get(request) ?? { errors: new WeakSet(), count: 0 };
    this.told.set(request, told);
    if (typeof error === 'object' && error !== null) {
      if (told.errors.has(error)) return;
      told.errors.add(error);
    }
    const context = capture();
    const call = (): void => context.runInAsyncScope(this.call, this, error, request.code ?? Code.INTERNAL);
    // Detached work has no response, and no code to wait for.
    const mayWait = request.response !== undefined && ++told.count <= MAX_WAITING;
    if (!mayWait || !request.addEndListener(call)) call();
  }

  private call(error: unknown, code: Code): void {
    callSafely(
      () => this.watch(this.onError(error, { code })),
      (thrown) =>
        this.warn('onError threw or rejected, so your error tracker may have missed an error', thrown),
    );
  }

  private watch(result: unknown): unknown {
    if (!isThenable(result) || this.hasWarned) return result;
    const onHang = (): void =>
      this.warn(`onError has not settled in ${MAX_PENDING_MS} ms; give its work a timeout`);
    const timer = runOutsideRequests(() => setTimeout(onHang, MAX_PENDING_MS).unref());
    return Promise.resolve(result).finally(() => clearTimeout(timer));
  }

  private warn(message: string, error?: unknown): void {
    if (!this.hasWarned) warn('GRPC_CONTEXT_ON_ERROR', message, error);
    this.hasWarned = true;
  }
}
