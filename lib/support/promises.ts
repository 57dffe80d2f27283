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

/** For a promise from a function that had to answer at once. The caller warns of that, so its rejection is no news. */
export function ignoreRejection(value: unknown): void {
  if (isThenable(value)) value.then(undefined, () => undefined);
}

/** Settles as `work` does, or gives `undefined` if that takes longer than `timeoutMs`. */
export function withTimeout<T>(work: Promise<T>, timeoutMs: number): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<undefined>((resolve) => (timer = setTimeout(resolve, timeoutMs, undefined)));
  return Promise.race([work, timeout]).finally(() => clearTimeout(timer));
}
