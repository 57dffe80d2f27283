import { optional } from '../support/options.js';
import { ignoreRejection, isThenable } from '../support/promises.js';
import { warnOnce } from '../support/warnings.js';

/** A list such as `['/pkg.Service/Method', 'grpc.health.v1.Health/*']`, or a test of the method's path. */
export type MethodSelector = readonly string[] | ((path: string) => boolean);

const PATTERN = /^\/?[^/*\s]+\/(?:\*|[^/*\s]+)$/;

export const aMethodSelector = optional(
  'a function, or a list such as ["/pkg.Service/Method", "pkg.Service/*"]',
  (value) =>
    typeof value === 'function' ||
    (Array.isArray(value) && value.every((pattern) => typeof pattern === 'string' && PATTERN.test(pattern))),
);

/** @param whenBroken the safe answer for when a selector function throws or gives a promise */
export function compileSelector(
  selector: MethodSelector = [],
  whenBroken = false,
): (path: string) => boolean {
  if (typeof selector === 'function') {
    return (path) => {
      try {
        const selected: unknown = selector(path);
        // A promise is truthy, and would make every method public.
        if (!isThenable(selected)) return Boolean(selected);
        ignoreRejection(selected);
        warnOnce(
          'GRPC_CONTEXT_METHOD_SELECTOR',
          'a method selector returned a promise; it must return true or false',
        );
      } catch (error) {
        warnOnce('GRPC_CONTEXT_METHOD_SELECTOR', 'a method selector threw', error);
      }
      return whenBroken;
    };
  }
  if (selector.length === 0) return () => false;
  const patterns = new Set(selector.map((pattern) => (pattern.startsWith('/') ? pattern : `/${pattern}`)));
  return (path) => patterns.has(path) || patterns.has(`${path.slice(0, path.lastIndexOf('/'))}/*`);
}
