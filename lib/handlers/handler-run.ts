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

/** How long a handler whose response stream is destroyed may take to say, by a throw, what the status is to be. */
const MAX_CATCH_MS = 1000;

/** One run of a wrapped handler: it binds the call object's events, and makes an answer of a result or a throw. */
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
    // The outer run of a service that is wrapped twice has the call's own.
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

  /** Returns what the handler does, or for a promise one that never rejects. */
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
      advise(this.call, ADVICE.generatorForOne);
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

  /** A handler that answers in another way may return anything, so this waits to see the client give up. */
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
      // grpc-js throws on `callback('text')`, for one.
      this.respond?.(this.errors.statusFor(error));
    }
  }

  onEnd(): void {
    // grpc-js itself ends a stream that was destroyed with an error, but sends no status.
    if (this.respond === undefined && (!this.call.destroyed || this.isOver)) this.progress.handlerAnswered();
  }

  onListenerError(error: unknown): void {
    this.hasListenerFailed = true;
    this.fail(error);
  }

  onEvent(event: string | symbol, value: unknown, emit: () => void): void {
    // By scope, so that neither another request nor a `withLogFields` of this one shows in the listeners.
    if (currentScope() === this.context.scope) this.dispatch(event, value, emit);
    else this.context.runInAsyncScope(this.dispatch, this, event, value, emit);
  }

  private dispatch(event: string | symbol, value: unknown, emit: () => void): void {
    if (event === 'error') this.noteEmitted(value);
    else if (event === 'close') this.awaitStatus();
    // The status may still wait behind a write, and requests that a listener has failed on must not look whole.
    if (event !== 'end' || !this.hasListenerFailed) emit();
  }

  /** `call.emit('error', …)` is how a handler fails a stream. A pipeline's own error was not written for the client. */
  private noteEmitted(error: unknown): void {
    if (error === this.failure || error === this.call.errored) return;
    this.errors.notePassed(error, this.progress.hasAnswered);
    // grpc-js throws on anything else, and that then fails the call.
    if (typeof error === 'object') this.failure = error;
  }

  private fail(error: unknown): void {
    // A `for await` over the requests throws back what the stream was ended with.
    if (error !== undefined && error === this.failure) return;
    if (this.progress.hasAnswered) return this.errors.noteThrownLate(error);
    const status = this.errors.statusFor(error);
    if (this.call.cancelled) this.progress.handlerAnswered();
    else if (this.respond !== undefined) this.answer([status]);
    else if (this.failure === undefined) endWithError(this.call, (this.failure = status));
  }

  /** A failed `pipeline` destroys the response stream before the handler's `catch` or callback hears of it. */
  private awaitStatus(): void {
    if (this.respond !== undefined || this.call.writableFinished || this.isOver) return;
    this.owesStatus = true;
    const end = (): void => this.endIfDestroyed();
    // A pipeline listens for `close`. With no listener, the handler has destroyed the stream itself.
    if (this.failure !== undefined || this.call.listenerCount('close') === 0) end();
    else if (this.progress.isRunning) setTimeout(end, MAX_CATCH_MS).unref();
    else setImmediate(end);
  }

  /** A destroyed response stream would never send a status. */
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
