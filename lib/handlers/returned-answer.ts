import { types } from 'node:util';
import { serializerOf, type HandlerStream } from '../grpc-js/handler-stream.js';
import { isError } from '../support/is-error.js';
import { hasMethods } from '../support/options.js';

type Messages = AsyncIterable<unknown> | Iterable<unknown>;

/** Methods that mark a value as a call, timer, subscription or span, which a wrapper may return and answer later. */
const HANDLE_METHODS = ['emit', 'ref', 'cancel', 'abort', 'end', 'subscribe', 'unsubscribe'];

/** Whether what a handler has returned is a response. */
export function isMessage(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || isError(value)) return false;
  if (Symbol.iterator in value || Symbol.asyncIterator in value) return types.isUint8Array(value);
  // An ORM's document may have `emit` too, but its `toJSON` marks it as data.
  return hasMethods(value, 'toJSON') || !HANDLE_METHODS.some((name) => hasMethods(value, name));
}

type Samples = readonly [unknown, unknown];

/** Two values of each type. A serializer accepts the type if it gives different bytes for the two. */
const SAMPLES: Record<string, Samples | undefined> = {
  boolean: [true, false],
  number: [1, 2],
  bigint: [1n, 2n],
  string: ['1', '2'],
  array: [['1'], ['2']],
};
const ANY_OBJECTS: Samples = [{ sample: 1 }, { sample: 2 }];

/**
 * Whether a returned scalar or array is the response, as ts-proto types a `BoolValue` or a `ListValue`. For
 * any other response type the value was returned by accident, and would go out as an empty message.
 */
export function isBareResponse(value: unknown, call: HandlerStream, parameters: number): boolean {
  const samples = SAMPLES[Array.isArray(value) ? 'array' : typeof value];
  if (samples === undefined || !tellsApart(call, samples)) return false;
  // A serializer such as JSON's accepts any value, which proves nothing. Then only a handler with one
  // parameter counts, since a `(...args)` wrapper may still call back.
  return parameters === 1 || !tellsApart(call, ANY_OBJECTS);
}

function tellsApart(call: HandlerStream, [one, other]: Samples): boolean {
  const serialize = serializerOf(call);
  try {
    return serialize !== undefined && Buffer.compare(serialize(one), serialize(other)) !== 0;
  } catch {
    return false;
  }
}

/**
 * Tests by shape, since transpilers make their own generators. A stream is iterable, but has no `next`.
 * @param hasWritten the handler has called `write`, so an array's or a Map's iterator is not its answer
 */
export function isGenerator(value: unknown, hasWritten = false): value is Messages {
  if (!hasMethods(value, 'next') || typeof value !== 'object' || value === null) return false;
  return Symbol.asyncIterator in value || (Symbol.iterator in value && (!hasWritten || 'throw' in value));
}

/** Writes a generator's values as fast as the client reads, and ends the generator if the call ends first. */
export async function writeAll(
  messages: Messages,
  call: HandlerStream,
  isOver: () => boolean,
): Promise<void> {
  let wake: (() => void) | undefined;
  const onChange = (): void => wake?.();
  const isClosed = (): boolean => call.destroyed || call.writableEnded || isOver();
  call.on('drain', onChange).on('close', onChange).on('finish', onChange);
  for await (const message of messages) {
    if (!isClosed() && !call.write(message)) await new Promise<void>((resolve) => (wake = resolve));
    if (isClosed()) return;
  }
  if (!isClosed()) call.end();
}
