import { describeError, type ErrorDescription } from '../../observe/describe-error.js';
import { isStatusError, StatusError } from '../../rpc/status-error.js';

/** A copy of an error, as far as logs and statuses show it, without the token that a verifier may have quoted. */
export function redact(error: unknown, token: string): Error {
  // A token so short is no secret, and hiding it would let a caller blank out parts of any message.
  const hide = (text: string): string => (token.length < 6 ? text : text.replaceAll(token, '[token]'));

  function rebuild({ type, message, code, stack, cause }: ErrorDescription): Error {
    return Object.assign(new Error(hide(message), cause && { cause: rebuild(cause) }), {
      name: type,
      code: typeof code === 'string' ? hide(code) : code,
      stack: stack && hide(stack),
    });
  }

  if (!isStatusError(error)) return rebuild(describeError(error));
  const options = error.cause === undefined ? undefined : { cause: rebuild(describeError(error.cause)) };
  return new StatusError(error.code, hide(error.details), error.metadata, options);
}
