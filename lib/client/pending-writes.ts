import type { AsyncResource } from 'node:async_hooks';
import type { InnerCall } from '../grpc-js/client-chain.js';
import type { ClientMethod } from '../grpc-js/method-definition.js';

export type WriteContext = Parameters<InnerCall['sendMessageWithContext']>[0];

// After a call has ended, grpc-js accepts 1 MiB more of writes into its retry buffer, and then stalls the writer.
const MAX_LATE_BYTES = 1024 * 1024;
const MIN_LATE_MESSAGE_BYTES = 1024;

/** Makes the callbacks of a call's writes run in the caller's context, and once, even for messages never sent. */
export class PendingWrites {
  private readonly callbacks = new Set<() => void>();
  private lateBytes = 0;

  constructor(
    private readonly resource: AsyncResource,
    private readonly method: ClientMethod,
  ) {}

  track(context: WriteContext): WriteContext {
    const done = (error?: Error | null): void => {
      if (this.callbacks.delete(done)) this.resource.runInAsyncScope(() => context.callback?.(error));
    };
    this.callbacks.add(done);
    return { ...context, callback: done };
  }

  /** Drops a write made after the end. Past the limit its callback never runs, or a write loop would spin for ever. */
  discard(context: WriteContext, message: unknown): void {
    this.lateBytes += Math.max(this.sizeOf(message), MIN_LATE_MESSAGE_BYTES);
    if (this.lateBytes > MAX_LATE_BYTES) return;
    this.track(context);
    this.release();
  }

  release(): void {
    // Not on the next tick, where a caller that writes in a loop would starve the event loop.
    this.callbacks.forEach((done) => setImmediate(done));
  }

  private sizeOf(message: unknown): number {
    try {
      return this.method.requestSerialize(message).length;
    } catch {
      return 0;
    }
  }
}
