import type { AsyncLocalStorage } from 'node:async_hooks';
import type { Context } from '@opentelemetry/api';

const API = Symbol.for('opentelemetry.js.api.1');

interface ContextManager {
  attach?(context: Context): unknown;
  readonly _asyncLocalStorage?: AsyncLocalStorage<Context>;
}

/**
 * Makes a trace context active for the rest of this tick, like `enterWith`. OpenTelemetry's API 1.9 cannot,
 * so this uses the context manager's `attach`, or in SDKs without `attach` its private AsyncLocalStorage.
 */
export function enterTrace(trace: Context): void {
  const manager = (globalThis as { [API]?: { context?: ContextManager } })[API]?.context;
  if (manager?.attach === undefined) manager?._asyncLocalStorage?.enterWith(trace);
  else manager.attach(trace);
}
