export interface ErrorDescription {
  type: string;
  message: string;
  code?: string | number;
  stack?: string;
  cause?: ErrorDescription;
}

const MAX_CAUSES = 5;

/** The parts of an error that are safe to log. Others often hold a request, its headers or its trailers. */
export function describeError(error: unknown, depth = 0): ErrorDescription {
  // With no prototype, pino's serializer keeps `type` instead of writing "Object".
  const description = Object.create(null) as ErrorDescription;
  if (typeof error !== 'object' || error === null) {
    return Object.assign(description, { type: typeof error, message: String(error) });
  }
  const { name, details, message = details, code, stack, cause } = error as Record<string, unknown>;
  const className = (error.constructor as { name?: string } | undefined)?.name;
  description.type = typeof name === 'string' && name !== 'Error' ? name : className || 'Object';
  description.message = typeof message === 'string' ? message : 'an object with no message was thrown';
  if (typeof code === 'string' || typeof code === 'number') description.code = code;
  if (typeof stack === 'string') description.stack = stack;
  if (cause !== undefined && depth < MAX_CAUSES) description.cause = describeError(cause, depth + 1);
  return description;
}
