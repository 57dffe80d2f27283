import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { context as traceContext, ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import { enterTrace } from './enter-trace.js';
import type { LogFields, RequestState } from './request-state.js';

/** What the store holds. A request is its own outermost scope, and `withLogFields` opens narrower ones. */
export interface Scope {
  readonly request: RequestState | undefined;
  readonly branchFields?: LogFields;
  /** Set by `runOutsideRequests`, so that shared work such as a token refresh can recognize its own calls. */
  readonly task?: unknown;
  /** The `CallLink` of the client call whose inbound event is running. */
  readonly call?: unknown;
}

// All installed copies of this package share this store, so never test its contents with `instanceof`.
const STORE = Symbol.for('grpc-request-context.store.v1');
const storage = ((globalThis as { [STORE]?: AsyncLocalStorage<Scope> })[STORE] ??= new AsyncLocalStorage());

export function currentScope(): Scope | undefined {
  return storage.getStore();
}

export function currentRequest(): RequestState | undefined {
  return storage.getStore()?.request;
}

/** The whole async context of some moment, other libraries' stores included, to be entered again later. */
export class CapturedContext extends AsyncResource {
  readonly scope: Scope | undefined = currentScope();

  get request(): RequestState | undefined {
    return this.scope?.request;
  }

  /** Whether the running code belongs to the same request. */
  get isActive(): boolean {
    return currentRequest() === this.request;
  }

  /**
   * Runs `fn` in the current context if that belongs to the same request, which keeps what other libraries
   * have added to it. Otherwise runs `fn` in the captured context.
   */
  rejoin<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
    self: This,
    ...args: Args
  ): Result {
    return this.isActive ? fn.apply(self, args) : this.runInAsyncScope(fn, self, ...args);
  }
}

export function capture(): CapturedContext {
  return new CapturedContext('grpc-request-context');
}

/** Like `capture`, with the scope and, if given, the trace context replaced. */
export function captureScope(scope: Scope, trace?: Context): CapturedContext {
  return storage.run(scope, trace === undefined ? capture : () => traceContext.with(trace, capture));
}

/** Enters a scope for the rest of this tick, for code that runs after we have returned. */
export function enterScope(scope: Scope, trace: Context): void {
  storage.enterWith(scope);
  if (trace !== traceContext.active()) enterTrace(trace);
}

export function runInScope<T>(scope: Scope, trace: Context | undefined, fn: () => T): T {
  // Not `storage.run(scope, fn)`: before Node.js 24 that writes the scope onto the running AsyncResource. If that is a
  // call's captured context and `fn` re-enters it, by writing to the call, the call would see `scope`.
  return captureScope(scope, trace).runInAsyncScope(fn);
}

/** Runs work that serves many requests, and so must carry the ID and trace of none. */
export function runOutsideRequests<T>(fn: () => T, task?: unknown): T {
  return runInScope({ request: undefined, task }, ROOT_CONTEXT, fn);
}
