import { isThenable, type Awaitable } from '../support/promises.js';

/** Like `await`, but makes no promise if `step` is synchronous. `onError` gets only the errors of `step`. */
export function andThen<T, R>(
  step: () => Awaitable<T>,
  onValue: (value: T) => Awaitable<R>,
  onError?: (error: unknown) => R,
): Awaitable<R> {
  let result: Awaitable<T>;
  try {
    result = step();
  } catch (error) {
    if (onError === undefined) throw error;
    return onError(error);
  }
  return isThenable(result) ? Promise.resolve(result).then(onValue, onError) : onValue(result);
}
