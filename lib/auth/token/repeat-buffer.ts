import type { InnerCall, WriteContext } from '../../client/bound-call.js';
import type { HeldRequest, RequestBytes } from '../../hooks/request-bytes.js';
import { snapshot } from '../../hooks/snapshot.js';

interface Write extends HeldRequest {
  readonly context: WriteContext;
}

/** What an empty or tiny message counts for, so that their number is bounded too. */
const MIN_MESSAGE_BYTES = 8;

/** Sends a call's request messages to the current attempt one at a time, and keeps them for a repeat until `forget`. */
export class RepeatBuffer {
  /** Whether every request so far is still here. */
  isWhole = true;
  private readonly writes: Write[] = [];
  private size = 0;
  private closed = false;
  private feed: { attempt: InnerCall; next: number; writing: boolean; closed: boolean } | undefined;

  constructor(
    private readonly bytes: RequestBytes,
    private readonly maxBytes: number,
  ) {}

  /** Starts again from the first request that is kept. */
  feedTo(attempt: InnerCall): void {
    this.feed = { attempt, next: 0, writing: false, closed: false };
    this.pump();
  }

  add(context: WriteContext, message: unknown): void {
    const request = this.bytes.hold(message);
    this.writes.push({ ...request, context });
    if (this.isWhole && this.maxBytes !== Infinity) {
      this.size += Math.max((request.bytes ?? this.bytes.take(message))?.length ?? 0, MIN_MESSAGE_BYTES);
      this.isWhole = this.size <= this.maxBytes;
    }
    this.pump();
  }

  close(): void {
    this.closed = true;
    this.pump();
  }

  /** Rules out a repeat. From now on, only messages that the current attempt has yet to get are kept. */
  forget(): void {
    this.isWhole = false;
    this.pump();
  }

  clear(): void {
    this.feed = undefined;
    this.writes.length = 0;
    this.bytes.pin(undefined);
  }

  private pump(): void {
    const { feed } = this;
    if (feed === undefined) return;
    const write = feed.writing ? undefined : this.writes[feed.next];
    if (write !== undefined) {
      feed.next++;
      feed.writing = true;
      const callback = (): void => {
        feed.writing = false;
        // A repeat runs this callback again, but `PendingWrites` passes only the first run on to the caller.
        write.context.callback?.();
        this.pump();
      };
      // Send a copy, so that a later interceptor's edits do not show in the repeat.
      const message = this.isWhole ? snapshot(write.message).message : write.message;
      this.bytes.pin({ message, bytes: write.bytes });
      feed.attempt.sendMessageWithContext({ ...write.context, callback }, message);
    }
    if (this.closed && !feed.closed && feed.next === this.writes.length) {
      feed.closed = true;
      feed.attempt.halfClose();
    }
    if (!this.isWhole && feed.next === this.writes.length) {
      this.writes.length = feed.next = 0;
    }
  }
}
