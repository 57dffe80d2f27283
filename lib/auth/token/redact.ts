import { describeError, type ErrorDescription } from '../../observe/describe-error.js';
import { isStatusError, StatusError } from '../../rpc/status-error.js';

/** Shorter strings are not redacted, or a caller could blank out parts of error messages by choosing its token. */
const MIN_SECRET_LENGTH = 6;
/** A compact JWE has five dot-separated parts, and a JWS three. */
const MAX_PARTS = 5;

/** Copies the parts of an error that logs and statuses show, with the token replaced by `[token]`. */
export function redact(error: unknown, token: string): Error {
  // A key function is given a JWT in its parts, and may quote those.
  const secrets = [token, ...token.split('.', MAX_PARTS)].filter(({ length }) => length >= MIN_SECRET_LENGTH);
  const hide = (text: string): string =>
    secrets.reduce((hidden, secret) => hidden.replaceAll(secret, '[token]'), text);

  function rebuild({ type, message, code, stack, cause, errors }: ErrorDescription): Error {
    return Object.assign(new Error(hide(message), cause && { cause: rebuild(cause) }), {
      name: hide(type),
      code: typeof code === 'string' ? hide(code) : code,
      stack: stack && hide(stack),
      ...(errors && { errors: errors.map(rebuild) }),
    });
  }

  if (!isStatusError(error)) {
    const copy = rebuild(describeError(error));
    if (error instanceof Error) takeClassOf(error, copy);
    return copy;
  }
  const options = error.cause === undefined ? undefined : { cause: rebuild(describeError(error.cause)) };
  return new StatusError(error.code, hide(error.details), error.metadata, options);
}

/** Gives the copy the original's prototype, so that `instanceof` works in `mapError`. */
function takeClassOf(original: Error, copy: Error): void {
  const prototype = Reflect.getPrototypeOf(original);
  Reflect.setPrototypeOf(copy, prototype);
  // Shadow the class's getters: they may read private fields, which would throw on the copy.
  for (let level = prototype; level instanceof Error; level = Reflect.getPrototypeOf(level)) {
    for (const [name, { get }] of Object.entries(Object.getOwnPropertyDescriptors(level))) {
      if (get !== undefined && !Object.hasOwn(copy, name))
        Object.defineProperty(copy, name, { writable: true });
    }
  }
}
