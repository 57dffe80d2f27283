import type { AsyncLocalStorage } from 'node:async_hooks';
import type { Context } from '@opentelemetry/api';

const API = Symbol.for('opentelemetry.js.api.1');

interface ContextManager {
  attach?(context: Context): unknown;
  readonly _asyncLocalStorage?: AsyncLocalStorage<Context>;
}

/**
 * Makes a trace context active for the rest of this tick, as `enterWith` does for a store. The API has no call for
 * that in 1.9, so this asks the registered context manager, or before `attach` came, the SDK's own store.
 */
export function enterTrace(trace: Context): void {
  const manager = (globalThis as { [API]?: { context?: ContextManager } })[API]?.context;
  if (manager?.attach === undefined) manager?._asyncLocalStorage?.enterWith(trace);
  else manager.attach(trace);
}
