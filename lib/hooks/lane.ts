import type { AsyncResource } from 'node:async_hooks';
import { capture } from '../context/store.js';
import { isThenable } from '../support/promises.js';

export interface LaneOwner {
  /** A check threw or rejected. */
  fail(error: unknown): void;
  /** Whoever an event was forwarded to threw. */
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
 * A lane is a queue of the events of one direction of a call. Each is checked, perhaps asynchronously, and then
 * forwarded, in the context that it arrived in. With no promise in the way, all of that happens within `push`.
 *
 * It needs no limit of its own: a message comes only when the one before it is through, or within the bound of
 * a client's `ReadAhead`.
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

  /** Says whether the lane must wait. */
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

/** A lane that ends in the application's own code, whose errors are not ours to catch. */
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
