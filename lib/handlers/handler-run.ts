import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import { capture, currentScope, type CapturedContext } from '../context/store.js';
import { endWithError, sendPendingStatus, type HandlerStream } from '../grpc-js/handler-stream.js';
import { checkServerVersion } from '../grpc-js/version.js';
import { isCancellation, isWorthLogging, toStatusError, type StatusError } from '../rpc/status-error.js';
import { isError } from '../support/is-error.js';
import { isThenable } from '../support/promises.js';
import { warn, warnOnce } from '../support/warnings.js';
import { guardOf } from '../server/guard-of.js';
import type { HandlerState } from '../server/guard-users.js';
import type { GuardedCall } from '../server/guarded-call.js';
import { readRequests } from './read-requests.js';
import { ADVICE, isGenerator, isMessage, writeAll } from './returned-answer.js';

const RUN = Symbol('run');

export type HandlerCall = HandlerStream & { [RUN]?: HandlerRun };
export type Respond = (error: unknown, ...rest: unknown[]) => void;
export type Handler = (call: HandlerCall, respond?: Respond) => unknown;

function emitBound(this: HandlerCall, event: string | symbol, ...args: unknown[]): boolean {
  return (this[RUN] as HandlerRun).emit(event, args);
}

/** One run of a wrapped handler: it binds the call object's events, and makes an answer of a result or a throw. */
export class HandlerRun implements HandlerState {
  private readonly guard: GuardedCall | undefined;
  private readonly context: CapturedContext;
  private responded = false;
  private isPending = false;
  /** It has settled or thrown after the end, so no answer is to come. */
  private hasGivenUp = false;
  /** The error that the response stream is being ended with. */
  private failure: unknown;

  /** @param respond the callback of a method with a single response */
  constructor(
    private readonly call: HandlerCall,
    private readonly respond: Respond | undefined,
  ) {
    this.guard = guardOf(call);
    if (this.guard === undefined) checkServerVersion(call);
    this.context = this.guard?.capture() ?? capture();
    this.guard?.noteHandler(this);
    call[RUN] = this;
    call.emit = emitBound;
    if (call instanceof Readable) call[Symbol.asyncIterator] = readRequests;
  }

  get hasAnswered(): boolean {
    return this.responded || this.call.writableEnded;
  }

  get isAtWork(): boolean {
    return this.isPending || !(this.hasAnswered || this.hasGivenUp);
  }

  private get isOver(): boolean {
    return this.call.cancelled === true || this.guard?.isOver === true;
  }

  /** Returns what the handler does, or for a promise one that never rejects. */
  start(handler: Handler, self: object): unknown {
    return this.context.rejoin(this.run, this, handler, self);
  }

  private run(handler: Handler, self: object): unknown {
    try {
      const result = handler.call(self, this.call, this.respond && ((...answer) => this.answer(answer)));
      if (!isThenable(result)) return this.takeResult(result, handler.length);
      return this.await(result, (value) => this.takeResult(value, handler.length));
    } catch (error) {
      return this.fail(error);
    }
  }

  private await(work: PromiseLike<unknown>, then?: (value: unknown) => unknown): PromiseLike<unknown> {
    this.isPending = true;
    return work.then(
      (value) => {
        this.isPending = false;
        this.hasGivenUp = this.isOver;
        return then?.(value);
      },
      (error) => {
        this.isPending = false;
        this.fail(error);
      },
    );
  }

  private takeResult(result: unknown, parameters: number): unknown {
    const { call } = this;
    if (this.hasAnswered) return result;
    if (this.respond === undefined) {
      if (isGenerator(result) && call.writableLength === 0)
        return this.await(writeAll(result, call, () => this.isOver));
      if (isMessage(Array.isArray(result) ? result[0] : result))
        this.adviseIfUnanswered(ADVICE.returnedToStream);
    } else if (isMessage(result)) {
      if (parameters < 2) this.answer([null, result]);
      else this.adviseIfUnanswered(ADVICE.returnedBesideCallback);
    } else if (parameters < 2 && isGenerator(result)) {
      this.advise(ADVICE.generatorForOne);
    } else if (parameters === 1 && !this.isOver) {
      this.advise(ADVICE.noMessage);
    }
    return result;
  }

  private advise(advice: string): void {
    warnOnce('GRPC_CONTEXT_HANDLER_RESULT', `the handler of ${this.call.getPath?.()} ${advice}`);
  }

  /** A handler that answers in another way may return anything, so this waits to see that none came. */
  private adviseIfUnanswered(advice: string): void {
    this.call.once('cancelled', () => {
      if (!this.hasAnswered && this.guard?.headersSent === false && !this.guard.isInterrupted)
        this.advise(advice);
    });
  }

  private answer(answer: Parameters<Respond>): void {
    if (this.responded) return;
    this.notePassedError(answer[0]);
    try {
      this.responded = true;
      this.respond?.(...answer);
    } catch (error) {
      // grpc-js throws on `callback('text')`, for one.
      this.responded = false;
      this.fail(error);
    }
  }

  emit(event: string | symbol, args: unknown[]): boolean {
    if (event === 'close') this.endIfDestroyed();
    if (this.call.listenerCount(event) === 0) return false;
    // By scope, so that neither another request nor a `withLogFields` of this one shows in the listeners.
    if (currentScope() === this.context.scope) this.dispatch(event, args);
    else this.context.runInAsyncScope(this.dispatch, this, event, args);
    return true;
  }

  private dispatch(event: string | symbol, args: unknown[]): void {
    const { call } = this;
    if (event === 'error') {
      if (!call.destroyed && args[0] !== this.failure) this.notePassedError((this.failure = args[0]));
      this.attempt(EventEmitter.prototype.emit, [event, ...args]);
    } else {
      // One by one, since `emit` would drop the promise of an async listener.
      for (const listener of call.rawListeners(event)) this.attempt(listener as () => unknown, args);
    }
  }

  private attempt(listener: (...args: never[]) => unknown, args: unknown[]): void {
    try {
      const result: unknown = Reflect.apply(listener, this.call, args);
      if (isThenable(result)) result.then(undefined, (error) => this.fail(error));
    } catch (error) {
      this.fail(error);
    }
  }

  /** An error that the handler passes to grpc-js itself keeps its meaning there, and is only logged. */
  private notePassedError(error: unknown): void {
    if (isError(error) && isWorthLogging(error)) this.guard?.noteError(error, false);
  }

  private fail(error: unknown): void {
    // A `for await` over the requests throws back what the stream was ended with.
    if (error !== undefined && error === this.failure) return;
    const status = this.guard?.statusFor(error) ?? this.unguardedStatusFor(error);
    this.hasGivenUp = true;
    if (this.call.cancelled || this.responded || this.failure !== undefined) return;
    if (this.respond !== undefined) {
      this.responded = true;
      this.respond(status);
    } else if (!this.call.writableEnded || this.call.destroyed) {
      endWithError(this.call, (this.failure = status));
    }
  }

  private unguardedStatusFor(error: unknown): StatusError {
    if (isWorthLogging(error) && !(this.call.cancelled && isCancellation(error))) {
      warn(
        'GRPC_CONTEXT_UNEXPECTED_ERROR',
        `unexpected error in ${this.call.getPath?.() ?? 'a handler'}`,
        error,
      );
    }
    return toStatusError(error);
  }

  /** A destroyed response stream, as `pipeline` leaves one after an error, would never send a status. */
  private endIfDestroyed(): void {
    const { call } = this;
    if (this.respond !== undefined || call.writableFinished || this.isOver) return;
    if (this.failure !== undefined) endWithError(call, this.failure);
    else this.fail(call.errored ?? new Error('the call was destroyed before it ended; use end() or throw'));
    sendPendingStatus(call);
  }
}
