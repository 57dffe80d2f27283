import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { context as traceContext, ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import { enterTrace } from './enter-trace.js';
import type { LogFields, RequestState } from './request-state.js';

/** What the store holds. A request is its own outermost scope, and `withLogFields` opens narrower ones. */
export interface Scope {
  readonly request: RequestState | undefined;
  readonly branchFields?: LogFields;
  /** Names the shared work that this scope was opened for by `runOutsideRequests`. */
  readonly task?: unknown;
  /** Names the client call whose inbound events this scope was opened for. */
  readonly call?: unknown;
}

// Installed copies of this package meet here, so what the store holds is read by shape, never by class.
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
   * Lets an event go on in the context that it has arrived in, with whatever others have added to that. If that
   * is another request's, or no request's, it runs in this one.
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
  // Before Node.js 24, `storage.run(scope, fn)` writes the scope onto the running resource. If that is a
  // call's and `fn` enters the call again, by writing to it, the call would see this scope as its own.
  return captureScope(scope, trace).runInAsyncScope(fn);
}

/** Runs work that serves many requests, and so must carry the ID and trace of none. */
export function runOutsideRequests<T>(fn: () => T, task?: unknown): T {
  return runInScope({ request: undefined, task }, ROOT_CONTEXT, fn);
}
