import { types } from 'node:util';
import type { HandlerStream } from '../grpc-js/handler-stream.js';
import { isError } from '../support/is-error.js';
import { hasMethods } from '../support/options.js';

type Messages = AsyncIterable<unknown> | Iterable<unknown>;

/** For a handler whose call hangs because of what it has returned. */
export const ADVICE = {
  noMessage:
    'takes no callback and gave no message, so its call stays open; ' +
    'return the response ({} for an empty one), or take (call, callback)',
  generatorForOne: 'is a generator, but its method has a single response; return the response',
  returnedBesideCallback:
    'returned a message, which is ignored since it declares the callback; remove that parameter',
  returnedToStream:
    'returned messages, which are ignored on a response stream; make it an async generator, and yield them',
};

/** What calls, timers, subscriptions and spans can do. A wrapper may return one and answer later. */
const HANDLE_METHODS = ['emit', 'ref', 'cancel', 'abort', 'end', 'subscribe', 'unsubscribe'];

/** Whether what a handler has returned is a response. */
export function isMessage(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || isError(value)) return false;
  if (Symbol.iterator in value || Symbol.asyncIterator in value) return types.isUint8Array(value);
  // An ORM's document may be an emitter too.
  return hasMethods(value, 'toJSON') || !HANDLE_METHODS.some((name) => hasMethods(value, name));
}

/** By shape, since compilers make their own. A stream is iterable too, but is no iterator. */
export function isGenerator(value: unknown): value is Messages {
  if (typeof value !== 'object' || value === null) return false;
  const isIterable = Symbol.asyncIterator in value || Symbol.iterator in value;
  return isIterable && typeof (value as Partial<Iterator<unknown>>).next === 'function';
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
