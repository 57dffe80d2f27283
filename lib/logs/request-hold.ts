import { performance } from 'node:perf_hooks';
import type { RequestState } from '../context/request-state.js';
import type { Line } from './destination.js';
import { HeldLines, type LineWriter } from './held-lines.js';
import type { LevelScale } from './level-scale.js';
import type { Budget } from './line-queue.js';
import { isOpenStream, type Hold } from './release-logs.js';

/** What a hold needs of its destination. */
export interface HoldOwner extends LineWriter {
  readonly budget: Budget;
  readonly slowMs: number | undefined;
  /** Calls `drop` as soon as the code that is ending the request has run. */
  dropSoon(hold: RequestHold): void;
}

/** Keeps one request's lines for one destination, until they are released or the request ends. */
export class RequestHold implements Hold {
  private queue: HeldLines | undefined;
  private released = false;
  private slowAt: number | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly owner: HoldOwner,
    private readonly request: RequestState,
  ) {
    this.queue = new HeldLines(owner.budget);
    request.addEndListener(() => this.onEnd());
    if (owner.slowMs === undefined) return;
    const now = performance.now();
    // A request from an older installed copy does not know when it started.
    this.slowAt = (request.startedAt ?? now) + owner.slowMs;
    this.timer = setTimeout(() => this.onSlow(), Math.max(1, Math.ceil(this.slowAt - now))).unref();
  }

  get isHolding(): boolean {
    return this.queue !== undefined;
  }

  /** Holds or drops a line, or returns `false` if it is to pass. */
  take(line: Line, scale: LevelScale): boolean {
    if (this.request.ended) return !this.released;
    // Check the clock too, since code that blocks the event loop keeps the timer from firing.
    if (this.isSlow()) this.onSlow();
    this.queue?.add(line, scale);
    return this.queue !== undefined;
  }

  flush(): void {
    this.queue?.writeOut(this.owner, this.request.requestId);
  }

  release(): void {
    const { queue } = this;
    if (queue === undefined) return;
    this.released = true;
    this.queue = undefined;
    this.stopClock();
    queue.writeOut(this.owner, this.request.requestId);
  }

  drop(): void {
    this.queue?.clear();
    this.queue = undefined;
  }

  private isSlow(): boolean {
    return this.slowAt !== undefined && performance.now() >= this.slowAt;
  }

  private stopClock(): void {
    clearTimeout(this.timer);
    this.timer = this.slowAt = undefined;
  }

  private onSlow(): void {
    this.stopClock();
    if (isOpenStream(this.request)) this.flush();
    else this.release();
  }

  private onEnd(): void {
    if (this.request.failed || this.isSlow()) this.release();
    if (this.released) return;
    this.stopClock();
    this.queue?.close();
    // Other end listeners and the access line are still to come, and an error among them releases the lines.
    this.owner.dropSoon(this);
  }
}
