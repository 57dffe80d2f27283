import type { UntypedServiceImplementation } from '@grpc/grpc-js';
import { checkArgument, isRecord, optional } from '../support/options.js';
import { HandlerRun, type Handler } from './handler-run.js';

/**
 * Wraps an object or a class instance for `addService`. A handler may then return its response, or for a
 * response stream be an async generator. A handler or listener that throws or rejects then
 * ends its own call: a `StatusError` as it says, and anything else as INTERNAL with fixed text.
 */
export function wrapService<T extends UntypedServiceImplementation>(implementation: T): T;
export function wrapService<T extends object>(implementation: T): T & UntypedServiceImplementation;
export function wrapService(implementation: object): object {
  checkArgument(
    'wrapService',
    'implementation',
    implementation,
    optional('an object or a class instance', isRecord),
  );
  const wrapped: Record<string, Handler> = {};
  for (const name of methodNames(implementation)) {
    const handler = (implementation as Record<string, Handler>)[name] as Handler;
    wrapped[name] = (call, respond) => new HandlerRun(call, respond).start(handler, implementation);
  }
  return wrapped;
}

function methodNames(implementation: object): Set<string> {
  const names = new Set<string>();
  let level: object | null = implementation;
  for (; level !== null && level !== Object.prototype; level = Reflect.getPrototypeOf(level)) {
    for (const name of Object.getOwnPropertyNames(level)) {
      if (name !== 'constructor' && isMethod(implementation, name)) names.add(name);
    }
  }
  return names;
}

function isMethod(implementation: object, name: string): boolean {
  try {
    return typeof Reflect.get(implementation, name) === 'function';
  } catch {
    // A getter that is not ready yet is no handler.
    return false;
  }
}
