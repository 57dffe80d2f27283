export type Awaitable<T> = T | PromiseLike<T>;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

/** Calls a user's function, and passes what it throws or rejects with to `onError`. */
export function callSafely(fn: () => unknown, onError: (error: unknown) => void): void {
  try {
    const result = fn();
    if (isThenable(result)) result.then(undefined, onError);
  } catch (error) {
    onError(error);
  }
}
