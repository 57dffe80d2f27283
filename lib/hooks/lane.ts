import type { AsyncResource } from 'node:async_hooks';
import { capture } from '../context/store.js';
import { isThenable } from '../support/promises.js';

export interface LaneOwner {
  /** A check threw or rejected. */
  fail(error: unknown): void;
  /** A step's `forward` function threw. */
  onForwardError(error: unknown): void;
  /** A check has returned a promise. */
  onWait?(): void;
}

type Forward = ((result: unknown) => void) | undefined;

interface Step {
  readonly check: () => unknown;
  readonly forward: Forward;
  readonly arrivedIn: AsyncResource;
}

/**
 * A queue that keeps the events of one direction of a call in order. Each is checked, perhaps asynchronously,
 * and then forwarded, in the context that it arrived in. If no check returns a promise, `push` does it all.
 * It needs no size limit: the next message comes only after the last is through, or as `ReadAhead` allows.
 */
export class Lane {
  private steps: Step[] | undefined;
  private busy = false;
  protected closed = false;

  constructor(private readonly owner: LaneOwner) {}

  /** Whether an event with nothing to check may go on at once. */
  get isClear(): boolean {
    return !this.busy && !this.closed;
  }

  push<T>(check: () => T, forward?: (result: Awaited<T>) => void): void {
    if (this.closed) return;
    if (this.busy) {
      (this.steps ??= []).push({ check, forward: forward as Forward, arrivedIn: capture() });
    } else {
      this.busy = true;
      if (!this.take(check, forward as Forward)) this.drain();
    }
  }

  /** Drops what is queued. A check that is pending may go on, but its event is never forwarded. */
  close(): void {
    this.closed = true;
    this.steps = undefined;
  }

  protected drain(): void {
    for (let step; (step = this.steps?.shift());) {
      if (step.arrivedIn.runInAsyncScope(this.take, this, step.check, step.forward)) return;
    }
    this.busy = false;
  }

  /** Runs one step. Returns `true` if its check is pending, in which case it resumes the lane when that settles. */
  private take(check: () => unknown, forward: Forward): boolean {
    let result: unknown;
    try {
      result = check();
    } catch (error) {
      this.owner.fail(error);
      return false;
    }
    if (!isThenable(result)) {
      this.forward(forward, result);
      return false;
    }
    Promise.resolve(result).then(
      (value) => {
        this.forward(forward, value);
        this.drain();
      },
      (error) => {
        this.owner.fail(error);
        this.drain();
      },
    );
    this.owner.onWait?.();
    return true;
  }

  protected forward(forward: Forward, result: unknown): void {
    try {
      if (!this.closed) forward?.(result);
    } catch (error) {
      this.owner.onForwardError(error);
    }
  }
}

/** A lane that forwards to the caller's own callbacks. Their errors are left uncaught, as in plain grpc-js. */
export class LaneToCaller extends Lane {
  protected override forward(forward: Forward, result: unknown): void {
    let hasReturned = false;
    try {
      if (!this.closed) forward?.(result);
      hasReturned = true;
    } finally {
      // If the process survives the error, the call goes on.
      if (!hasReturned) setImmediate(() => this.drain());
    }
  }
}

/** A condition for a lane to wait on, which costs no promise while it holds. */
export class Gate {
  private release: (() => void) | undefined;

  constructor(public isOpen: boolean) {}

  wait(): Promise<void> | undefined {
    return this.isOpen ? undefined : new Promise((resolve) => (this.release = resolve));
  }

  open(): void {
    this.isOpen = true;
    this.release?.();
    this.release = undefined;
  }

  close(): void {
    this.isOpen = false;
  }
}
