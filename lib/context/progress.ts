/**
 * - `open`: nothing has decided the call yet.
 * - `answered`: the handler's answer is on its way to the client.
 * - `interrupted`: a hook, a shutdown or the deadline is ending the call in the handler's place.
 * - `cancelled`: the call has ended without the handler's answer, and its signal has aborted.
 */
export type CallState = 'open' | 'answered' | 'interrupted' | 'cancelled';

/**
 * - `unwrapped`: `wrapService` has not run it, so all that shows of it is an answer that passes by.
 * - `running`: it has yet to answer, and to return or settle.
 * - `waiting`: it has returned without an answer, which a callback may still give.
 * - `finishing`: it has answered, and has yet to return or settle.
 * - `done`: it has answered and returned, or has returned when no answer could go out any more.
 */
type HandlerState = 'unwrapped' | 'running' | 'waiting' | 'finishing' | 'done';

/** How long after a cancel new child calls are refused at most. Some handlers never answer and never settle. */
const MAX_REFUSAL_MS = 1000;

/**
 * How far a request and its handler have got. CONTRIBUTING.md draws the states. It holds no reference to the
 * call, so a pool that keeps the request's context does not keep the call too.
 */
export class Progress {
  private call: CallState = 'open';
  private handler: HandlerState = 'unwrapped';
  private cancelledAt = 0;

  get state(): CallState {
    return this.call;
  }

  /** Whether the handler has given its answer, which may still wait behind a hook or a write. */
  get hasAnswered(): boolean {
    return this.handler === 'finishing' || this.handler === 'done';
  }

  get isRunning(): boolean {
    return this.handler === 'running' || this.handler === 'finishing';
  }

  /**
   * Whether new child calls inherit the request's deadline and cancellation. After a cancel, that holds only while the
   * handler is at work: a pool or poller that it opened keeps its context, and must not be refused for ever.
   */
  get propagates(): boolean {
    if (this.call !== 'cancelled') return this.call !== 'answered' && !this.hasAnswered;
    return this.handler !== 'done' && Math.abs(Date.now() - this.cancelledAt) < MAX_REFUSAL_MS;
  }

  answer(): void {
    if (this.call === 'open') this.call = 'answered';
  }

  interrupt(): void {
    if (this.call === 'open') this.call = 'interrupted';
  }

  /** Returns `false`, and does nothing, if the call is already answered or cancelled. */
  cancel(): boolean {
    if (this.call === 'answered' || this.call === 'cancelled') return false;
    this.call = 'cancelled';
    this.cancelledAt = Date.now();
    return true;
  }

  handlerStarted(): void {
    this.handler = 'running';
  }

  handlerAnswered(): void {
    this.handler = this.isRunning ? 'finishing' : 'done';
  }

  /** @param isOver nothing more can reach the client */
  handlerReturned(isOver: boolean): void {
    this.handler = isOver || this.hasAnswered ? 'done' : 'waiting';
  }

  /**
   * A unary response or a status has reached one of our interceptors. Without `wrapService`, that is the only sign that
   * the handler is done. The status of an interrupted call is not the handler's, and does not count.
   */
  answerPassed(): void {
    if (this.handler === 'unwrapped' && this.call !== 'interrupted') this.handler = 'done';
  }
}
