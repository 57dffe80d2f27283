import type { Readable } from 'node:stream';
import type { InterceptingListener, Metadata, StatusObject } from '@grpc/grpc-js';
import { withCallerStream } from '../grpc-js/caller-stream.js';
import { rejectUnhandled, throwUncaught } from '../support/promises.js';
import { noteClientError, type ObservedOptions } from './context-call-of.js';
import { keepError } from './keep-error.js';
import { absorbEcho, isPropagated } from './propagated-status.js';

/**
 * Gives a call's events to whoever started it. What the caller's own code throws leaves our state whole, and
 * surfaces as it does in grpc-js: as an unhandled rejection for a message, and otherwise as an uncaught exception.
 */
export class Caller {
  constructor(
    private readonly listener: Partial<InterceptingListener> | undefined,
    private readonly options: ObservedOptions,
  ) {}

  giveHeaders(headers: Metadata): void {
    try {
      this.listener?.onReceiveMetadata?.(headers);
    } catch (error) {
      throwUncaught(error);
    }
  }

  giveMessage(message: unknown): void {
    try {
      this.listener?.onReceiveMessage?.(message);
    } catch (error) {
      // A failed call's null is made up on the way of its status.
      if (message === null) throwUncaught(error);
      else rejectUnhandled(error);
    }
  }

  giveStatus(status: StatusObject): void {
    const give = (): void => this.listener?.onReceiveStatus?.(status);
    try {
      if (this.options.method_definition.responseStream && isPropagated(status))
        withCallerStream(give, hearError);
      else give();
    } catch (error) {
      if (!isPropagated(status)) throwUncaught(error);
      else if (!absorbEcho(error)) noteClientError(this.options, error);
    }
  }
}

/** A `catch` would not do: `pipe` takes its destination's unheard error, and throws it a tick later. */
function hearError(stream: Readable): void {
  if (!stream.listeners('error').some((listener) => listener === onError || listener === keepError))
    stream.on('error', onError);
}

function onError(this: Readable, error: Error): void {
  if (keepError.call(this, error)) absorbEcho(error);
}
