import { hasMethods } from '../support/options.js';
import { isThenable } from '../support/promises.js';
import { capture } from './store.js';

type AnyGenerator = Generator<unknown> | AsyncGenerator<unknown>;
type Step = IteratorResult<unknown>;

/** Called when a generator finishes, is left early, or throws. It may be called more than once. */
type OnEnd = (failure?: { readonly error: unknown }) => void;

const METHODS = ['next', 'return', 'throw'] as const;
const PLAIN_CLASS = /^(?:Object|(?:Async)?(?:Iterator|Generator))$/;

/** Tests by shape, since transpilers make their own generators. An array's iterator has no `throw`, so is left out. */
export function isGeneratorObject(value: unknown): value is AnyGenerator {
  if (typeof value !== 'object' || value === null) return false;
  if (!(Symbol.asyncIterator in value || Symbol.iterator in value) || !hasMethods(value, ...METHODS))
    return false;
  // A class instance, such as a cursor, may have private fields, which `bindGenerator`'s wrapper would lack.
  const { constructor } = value;
  return typeof constructor !== 'function' || PLAIN_CLASS.test(constructor.name);
}

/** A generator's body runs in the context of whoever calls `next`. This wraps it to run in the current context. */
export function bindGenerator<T extends AnyGenerator>(generator: T, onEnd?: OnEnd): T {
  const context = capture();
  const pass = (step: Step): Step => (step.done && onEnd?.(), step);
  const fail = (error: unknown): never => {
    onEnd?.({ error });
    throw error;
  };
  const resume = (name: (typeof METHODS)[number], value: unknown): Step | PromiseLike<Step> => {
    try {
      const step = generator[name](value);
      return isThenable(step) ? step.then(pass, fail) : pass(step);
    } catch (error) {
      return fail(error);
    }
  };
  const iterate = Symbol.asyncIterator in generator ? Symbol.asyncIterator : Symbol.iterator;
  const bound: Record<PropertyKey, unknown> = { [iterate]: () => bound };
  for (const name of METHODS)
    bound[name] = (value: unknown) => context.runInAsyncScope(resume, undefined, name, value);
  // Inheriting keeps what else generators have, such as the iterator helpers and `Symbol.dispose`.
  return Object.setPrototypeOf(bound, generator) as T;
}
