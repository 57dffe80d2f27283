import type { InnerCall, WriteContext } from '../../client/bound-call.js';
import type { RequestBytes } from '../../hooks/request-bytes.js';

interface Write {
  readonly context: WriteContext;
  readonly message: unknown;
  readonly bytes: Buffer | undefined;
}

/** What an empty or tiny message counts for, so that their number is bounded too. */
const MIN_MESSAGE_BYTES = 8;

/** Feeds a call's requests to an attempt one at a time, and keeps them for another until told to forget. */
export class ReplayBuffer {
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
    const bytes = this.bytes.take(message);
    this.writes.push({ context, message, bytes });
    this.size += Math.max(bytes?.length ?? 0, MIN_MESSAGE_BYTES);
    if (this.size > this.maxBytes) this.isWhole = false;
    this.pump();
  }

  close(): void {
    this.closed = true;
    this.pump();
  }

  /** From now on, keeps only what the attempt has yet to be given. */
  forget(): void {
    this.isWhole = false;
    this.pump();
  }

  clear(): void {
    this.feed = undefined;
    this.writes.length = 0;
    this.bytes.clear();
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
        // The base call makes sure that the caller hears of each write once.
        write.context.callback?.();
        this.pump();
      };
      this.bytes.pin(write.message, write.bytes);
      feed.attempt.sendMessageWithContext({ ...write.context, callback }, write.message);
    }
    if (this.closed && !feed.closed && feed.next === this.writes.length) {
      feed.closed = true;
      feed.attempt.halfClose();
    }
    if (!this.isWhole && (feed.next === this.writes.length || feed.next > 1024)) {
      this.writes.splice(0, feed.next);
      feed.next = 0;
    }
  }
}
