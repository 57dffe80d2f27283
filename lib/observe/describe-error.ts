import { innerErrors, MAX_INNER_ERRORS } from '../support/full-stack.js';

export interface ErrorDescription {
  type: string;
  name: string;
  message: string;
  code?: string | number;
  stack?: string;
  cause?: ErrorDescription;
  errors?: ErrorDescription[];
}

/** The parts of an error that are safe to log. Other properties often hold a request, its headers or its trailers. */
export function describeError(error: unknown, depth = 0): ErrorDescription {
  if (typeof error !== 'object' || error === null) return summary(typeof error, 'Error', String(error));
  const { name, details, message = details, code, stack, cause } = error as Record<string, unknown>;
  const className = (error.constructor as { name?: string } | undefined)?.name;
  const ownName = typeof name === 'string' ? name : 'Error';
  const description = summary(
    ownName === 'Error' ? className || 'Object' : ownName,
    ownName,
    typeof message === 'string' ? message : 'an object with no message was thrown',
  );
  if (typeof code === 'string' || typeof code === 'number') description.code = code;
  if (typeof stack === 'string') description.stack = stack;
  if (depth >= MAX_INNER_ERRORS) return description;
  if (cause !== undefined) description.cause = describeError(cause, depth + 1);
  const errors = innerErrors(error, depth).map((inner) => describeError(inner, depth + 1));
  if (errors.length === 0) return description;
  description.errors = errors;
  // Node.js's AggregateErrors have no message, and for a cause pino logs only the message and the stack.
  description.message ||= errors.map((inner) => inner.message).join('; ');
  return description;
}

/** Fakes a `constructor`, since pino's error serializer sets `type` from `constructor.name`. Others read `name`. */
function summary(type: string, name: string, message: string): ErrorDescription {
  const constructor = Object.defineProperty(() => undefined, 'name', { value: type });
  return Object.defineProperties({ type, message } as ErrorDescription, {
    constructor: { value: constructor },
    // A plain "Error" says nothing, so it stays off the line.
    name: { value: name, enumerable: name !== 'Error', writable: true },
  });
}
