import { Readable } from 'node:stream';
import { status as Code } from '@grpc/grpc-js';
import { Progress } from '../context/progress.js';
import { capture, currentScope, type CapturedContext } from '../context/store.js';
import { endWithError, sendPendingStatus, type HandlerStream } from '../grpc-js/handler-stream.js';
import { isTapped, tapStream, type StreamTap } from '../grpc-js/stream-tap.js';
import { checkServerVersion } from '../grpc-js/version.js';
import { msPastDeadline } from '../rpc/deadline.js';
import { StatusError } from '../rpc/status-error.js';
import { guardOf } from '../server/guard-of.js';
import type { GuardedCall } from '../server/guarded-call.js';
import { isThenable } from '../support/promises.js';
import { advise, ADVICE } from './advice.js';
import { HandlerErrors } from './handler-errors.js';
import { readRequests } from './read-requests.js';
import { isBareResponse, isGenerator, isMessage, writeAll } from './returned-answer.js';

export type Respond = (error: unknown, ...rest: unknown[]) => void;
export type Handler = (call: HandlerStream, respond?: Respond) => unknown;

/** After a response stream is destroyed, how long to wait for the handler to throw the error for the status. */
const MAX_CATCH_MS = 1000;

/**
 * One run of a wrapped handler. Binds the call's events to its context, and turns a result or throw into the answer.
 */
export class HandlerRun implements StreamTap {
  private readonly guard: GuardedCall | undefined;
  private readonly progress: Progress;
  private readonly context: CapturedContext;
  /** The error that the call is being ended with. */
  private failure: unknown;
  /** The answer is what the handler returned, so a callback comes too late. */
  private isAnswerReturned = false;
  private hasListenerFailed = false;
  /** The response stream has been destroyed, and its status has yet to be sent. */
  private owesStatus = false;

  /** @param respond the callback of a method with a unary response */
  constructor(
    private readonly call: HandlerStream,
    private readonly respond: Respond | undefined,
  ) {
    const guard = (this.guard = guardOf(call));
    if (guard === undefined) checkServerVersion(call);
    // If the service is wrapped twice, only the outer run updates the call's `Progress`.
    this.progress = guard === undefined || isTapped(call) ? new Progress() : guard.progress;
    this.context = guard?.extendContext() ?? capture();
    tapStream(call, this);
    if (call instanceof Readable) call[Symbol.asyncIterator] = readRequests;
  }

  private get isOver(): boolean {
    return this.call.cancelled === true || this.guard?.isOver === true;
  }

  private get errors(): HandlerErrors {
    return new HandlerErrors(this.call, this.guard);
  }

  /** Runs the handler and returns its result. A returned promise never rejects. */
  start(handler: Handler, self: object): unknown {
    return this.context.rejoin(this.run, this, handler, self);
  }

  private run(handler: Handler, self: object): unknown {
    this.progress.handlerStarted();
    try {
      if (msPastDeadline(this.call.getDeadline?.()) !== undefined) {
        this.progress.interrupt();
        throw new StatusError(Code.DEADLINE_EXCEEDED, 'Deadline exceeded before the handler started');
      }
      const result = handler.call(self, this.call, this.respond && ((...answer) => this.callBack(answer)));
      if (!isThenable(result)) return this.takeResult(result, handler.length);
      return result.then(
        (value) => this.takeResult(value, handler.length),
        (error) => this.takeThrow(error),
      );
    } catch (error) {
      return this.takeThrow(error);
    }
  }

  private takeResult(result: unknown, parameters: number): unknown {
    const { call, progress } = this;
    if (progress.hasAnswered) {
      // Whatever it has returned beside its answer is ignored.
    } else if (this.respond !== undefined) {
      this.takeResponse(result, parameters);
    } else if (isGenerator(result, call.writableLength > 0)) {
      return writeAll(result, call, () => this.isOver).then(
        () => this.noteReturn(),
        (error) => this.takeThrow(error),
      );
    } else if (isMessage(Array.isArray(result) ? result[0] : result)) {
      this.adviseIfUnanswered(ADVICE.returnedToStream);
    }
    this.noteReturn();
    return result;
  }

  private takeResponse(result: unknown, parameters: number): void {
    if (parameters >= 2) {
      if (isMessage(result)) this.adviseIfUnanswered(ADVICE.returnedBesideCallback);
    } else if (isMessage(result) || isBareResponse(result, this.call, parameters)) {
      this.isAnswerReturned = true;
      this.answer([null, result]);
    } else if (isGenerator(result)) {
      advise(this.call, ADVICE.generatorForUnary);
    } else if (parameters === 1 && !this.isOver) {
      advise(this.call, ADVICE.noMessage);
    }
  }

  private takeThrow(error: unknown): void {
    this.fail(error);
    this.noteReturn();
  }

  private noteReturn(): void {
    this.endIfDestroyed();
    this.progress.handlerReturned(this.isOver);
  }

  /** Warns only if the client gives up with no answer, since a handler that does answer may return anything. */
  private adviseIfUnanswered(advice: string): void {
    this.call.once('cancelled', () => {
      const code = this.guard?.status?.code;
      const wasGivenUp = code === Code.CANCELLED || code === Code.DEADLINE_EXCEEDED;
      if (wasGivenUp && !this.progress.hasAnswered && !this.guard?.headersSent) advise(this.call, advice);
    });
  }

  private callBack(answer: Parameters<Respond>): void {
    if (this.isAnswerReturned) advise(this.call, ADVICE.callbackAfterReturn);
    const [error] = answer;
    if (error && error !== this.failure) this.errors.notePassed(error, this.progress.hasAnswered);
    if (!this.progress.hasAnswered) this.answer(answer);
  }

  private answer(answer: Parameters<Respond>): void {
    this.failure = answer[0] ?? undefined;
    this.progress.handlerAnswered();
    try {
      this.respond?.(...answer);
    } catch (error) {
      // grpc-js throws on some arguments, such as `callback('text')`.
      this.respond?.(this.errors.statusFor(error));
    }
  }

  onEnd(): void {
    // grpc-js's `error` listener calls `end()` on a destroyed stream too. That sends no status, so it is no answer.
    if (this.respond === undefined && (!this.call.destroyed || this.isOver)) this.progress.handlerAnswered();
  }

  onListenerError(error: unknown): void {
    this.hasListenerFailed = true;
    this.fail(error);
  }

  onEvent(event: string | symbol, value: unknown, emit: () => void): void {
    // Compares scopes and not requests, so that the fields of a `withLogFields` block do not leak into listeners.
    if (currentScope() === this.context.scope) this.dispatch(event, value, emit);
    else this.context.runInAsyncScope(this.dispatch, this, event, value, emit);
  }

  private dispatch(event: string | symbol, value: unknown, emit: () => void): void {
    if (event === 'error') this.noteEmitted(value);
    else if (event === 'close') this.awaitStatus();
    // After a listener has failed, hide `end`, or the handler would take the request stream for complete.
    // `end` can still come because the error status may be queued behind a write.
    if (event !== 'end' || !this.hasListenerFailed) emit();
  }

  /**
   * Reports a handler's `call.emit('error', …)`. An error that destroyed the stream, as from `pipeline`, is
   * not meant for the client, and is left to `endIfDestroyed`.
   */
  private noteEmitted(error: unknown): void {
    if (error === this.failure || error === this.call.errored) return;
    this.errors.notePassed(error, this.progress.hasAnswered);
    // grpc-js's listener throws on a value that is no object, and `onListenerError` then fails the call.
    if (typeof error === 'object') this.failure = error;
  }

  private fail(error: unknown): void {
    // A `for await` over the requests rethrows the error that ended the stream, which is already handled.
    if (error !== undefined && error === this.failure) return;
    if (this.progress.hasAnswered) return this.errors.noteThrownLate(error);
    const status = this.errors.statusFor(error);
    if (this.call.cancelled) this.progress.handlerAnswered();
    else if (this.respond !== undefined) this.answer([status]);
    else if (this.failure === undefined) endWithError(this.call, (this.failure = status));
  }

  /**
   * On `close` with no status sent, gives the handler time to choose one: a failed `pipeline` destroys the
   * response stream before the handler's `catch` or callback runs.
   */
  private awaitStatus(): void {
    if (this.respond !== undefined || this.call.writableFinished || this.isOver) return;
    this.owesStatus = true;
    const end = (): void => this.endIfDestroyed();
    // A pipeline listens for `close`. With no listener, the handler has destroyed the stream itself.
    if (this.failure !== undefined || this.call.listenerCount('close') === 0) end();
    else if (this.progress.isRunning) setTimeout(end, MAX_CATCH_MS).unref();
    else setImmediate(end);
  }

  /** Sends the status of a destroyed response stream, which grpc-js would never do. */
  private endIfDestroyed(): void {
    const { call } = this;
    if (!this.owesStatus) return;
    this.owesStatus = false;
    this.failure ??= this.errors.statusFor(
      call.errored ?? new Error('the call was destroyed before it ended; use end() or throw'),
    );
    this.progress.handlerAnswered();
    endWithError(call, this.failure);
    sendPendingStatus(call);
  }
}
