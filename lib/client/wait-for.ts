import type { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import { Metadata, status as Code, type ClientUnaryCall, type StatusObject } from '@grpc/grpc-js';
import { firstCallOf } from '../grpc-js/client-chain.js';
import { checkArgument, hasMethods, optional } from '../support/options.js';
import { statusName } from '../rpc/status.js';
import { warnOnce } from '../support/warnings.js';
import type { BoundClientCall } from './bound-call.js';
import { awaitedCalls, destroyQuietly, isHeard, keepError } from './unheard-error.js';

interface Watch {
  /** `undefined` if the call ended without any. */
  readonly headers: Promise<Metadata | undefined>;
  readonly status: Promise<StatusObject>;
}

const watches = new WeakMap<object, Watch>();
const aCall = optional('the object that a grpc-js stub returns', (value) =>
  hasMethods(value, 'once', 'cancel'),
);

/**
 * The response headers of a call that a stub has just returned. It consumes no message, is empty on an OK
 * with no headers, and rejects with the call's status if the call fails before them.
 */
export function waitForHeaders(call: ClientUnaryCall): Promise<Metadata> {
  const { headers, status } = watch('waitForHeaders', call);
  return headers.then((metadata) => metadata ?? status.then(noHeaders));
}

/**
 * The status and trailers of a call that a stub has just returned, on success and failure alike.
 * A response stream must be read for it to come.
 */
export function waitForStatus(call: ClientUnaryCall): Promise<StatusObject> {
  const { status } = watch('waitForStatus', call);
  awaitedCalls.add(call);
  return status;
}

function noHeaders(status: StatusObject): Metadata {
  if (status.code === Code.OK) return new Metadata();
  throw toError(status);
}

function toError(status: StatusObject): Error {
  return Object.assign(new Error(`${status.code} ${statusName(status.code)}: ${status.details}`), status);
}

function watch(owner: string, call: ClientUnaryCall): Watch {
  checkArgument(owner, 'call', call, aCall);
  const known = watches.get(call);
  if (known !== undefined) return known;

  // If one of our interceptors is first in the chain, its call has the headers and status that were already emitted.
  const seen = firstCallOf(call) as Partial<BoundClientCall> | undefined;
  const status = next<StatusObject>(call, 'status', seen?.finalStatus);
  const headers = Promise.race([
    next<Metadata>(call, 'metadata', seen?.responseHeaders),
    status.then(() => undefined),
  ]);
  const watched = { headers, status };
  if (call instanceof Readable) keepFailure(call, seen?.responseHeaders !== undefined);
  watches.set(call, watched);
  return watched;
}

/** Keeps a stream's error for a reader who adds an `error` listener only after awaiting the headers or status. */
function keepFailure(stream: Readable, hasHeaders: boolean): void {
  stream.on('error', keepError).once('metadata', () => (hasHeaders = true));
  stream.once('status', (status: StatusObject) => {
    // `waitForHeaders` rejects only on a failure before the headers. After them, a reader with no `error`
    // listener must not get an `end` that looks like success.
    if (status.code === Code.OK || !hasHeaders) return;
    const destroyIfUnheard = (): void => {
      if (awaitedCalls.has(stream) || stream.destroyed || isHeard(stream)) return;
      const message = 'a stream failed after waitForHeaders, and its reader has no "error" listener; add one';
      const error = toError(status);
      warnOnce('GRPC_CONTEXT_UNHANDLED_STATUS', message, error);
      destroyQuietly(stream, error);
    };
    if (stream.listenerCount('end') > 0) destroyIfUnheard();
    else stream.on('newListener', (event) => event === 'end' && process.nextTick(destroyIfUnheard));
  });
}

function next<T>(call: EventEmitter, event: string, past: T | undefined): Promise<T> {
  return past === undefined ? new Promise((resolve) => call.once(event, resolve)) : Promise.resolve(past);
}
