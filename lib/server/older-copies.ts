// Several installed copies of this package can serve one call, and then share its guard. Releases before 1.0.0
// kept the call's progress in the guard's fields `interrupted` and `handler`. This module translates both ways.
import { Progress, type CallState } from '../context/progress.js';
import { capture, type CapturedContext } from '../context/store.js';
import { ServerCallBase } from '../grpc-js/server-call-base.js';

/** What the hooks and the `wrapService` of an older copy use of our guard, beside its current methods. */
export abstract class GuardForOlderCopies extends ServerCallBase {
  abstract readonly progress: Progress;
  abstract extendContext(): CapturedContext;

  capture(): CapturedContext {
    return this.extendContext();
  }

  get interrupted(): boolean {
    return this.progress.state === 'interrupted';
  }

  set interrupted(_: boolean) {
    this.progress.interrupt();
  }

  get isInterrupted(): boolean {
    return this.interrupted;
  }

  noteInterruption(): void {
    this.progress.interrupt();
  }

  /** Does nothing, so a handler that an older copy has wrapped counts as `unwrapped`. */
  noteHandler(): void {}
}

export interface OlderGuard {
  interrupted: boolean;
  handler: unknown;
  capture(): CapturedContext;
  noteAnswer?(): void;
}

/** Gives the guard of an older copy what our hooks and our `wrapService` use. */
export function upgradeGuard(guard: OlderGuard): object {
  return Object.assign(guard, {
    progress: new OlderProgress(guard),
    extendContext: (): CapturedContext => guard.capture().runInAsyncScope(capture),
    noteAnswer: guard.noteAnswer ?? (() => undefined),
  });
}

class OlderProgress extends Progress {
  constructor(private readonly guard: OlderGuard) {
    super();
  }

  override get state(): CallState {
    return this.guard.interrupted ? 'interrupted' : super.state;
  }

  override interrupt(): void {
    this.guard.interrupted = true;
  }

  /** An older guard reads `isAtWork` and `hasAnswered` from its `handler` field, which is set to this object. */
  get isAtWork(): boolean {
    return this.isRunning || !this.hasAnswered;
  }

  override handlerStarted(): void {
    super.handlerStarted();
    this.guard.handler = this;
  }
}
