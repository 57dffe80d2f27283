/** How many causes, and how many of an AggregateError's errors, are shown. */
export const MAX_INNER_ERRORS = 5;

/** An error's stack, and those of the errors within. Its other properties may hold payloads or credentials. */
export function fullStack(error: unknown, depth = 0): string | undefined {
  if (typeof error !== 'object' || error === null) return typeof error === 'string' ? error : undefined;
  const { stack, message, cause } = error as Partial<Error>;
  const own = [stack, message].find((text) => typeof text === 'string');
  const inner = depth < MAX_INNER_ERRORS ? [...innerErrors(error, depth), cause] : [];
  const stacks = [own, ...inner.map((each) => fullStack(each, depth + 1))].filter(
    (text) => text !== undefined,
  );
  return stacks.length > 0 ? stacks.join('\ncaused by: ') : undefined;
}

/**
 * The first few `errors` of an AggregateError. Other classes may keep a caller's input in `errors`, so theirs
 * are left out. Gives none from depth 3 on, to bound nested AggregateErrors.
 */
export function innerErrors(error: object, depth: number): unknown[] {
  const { name, errors } = error as Partial<AggregateError>;
  const isAggregate = name === 'AggregateError' || error instanceof AggregateError;
  return isAggregate && depth < 3 && Array.isArray(errors)
    ? (errors as unknown[]).slice(0, MAX_INNER_ERRORS)
    : [];
}
