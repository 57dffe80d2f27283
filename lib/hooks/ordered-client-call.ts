import {
  Metadata,
  status as Code,
  type Deadline,
  type InterceptorOptions,
  type NextCall,
  type StatusObject,
} from '@grpc/grpc-js';
import { BoundClientCall, type WriteContext } from '../client/bound-call.js';
import { noteClientError } from '../client/context-call-of.js';
import { capture, type CapturedContext } from '../context/store.js';
import { isTimerStatus } from '../grpc-js/error-texts.js';
import { resetUpload } from '../grpc-js/reset-upload.js';
import { callSafely } from '../support/promises.js';
import { isDue } from '../rpc/deadline.js';
import { isCancellation, isWorthLogging, toStatusError } from '../rpc/status-error.js';
import { makeStatus } from '../rpc/status.js';
import { copyStatus, type CallHooks } from './hooks.js';
import { Gate, Lane, LaneToCaller, type LaneOwner } from './lane.js';
import { ReadAhead } from './read-ahead.js';
import { RequestBytes, type HeldRequest } from './request-bytes.js';
import { missedStatus, watchLimits } from './watch-limits.js';

/** A user's hooks, and the steps that only our own interceptors may take. */
export interface ClientPlan {
  readonly hooks: CallHooks;
  /** Replaces `onRequestMessage`, and gives the bytes to send. It may still edit a unary request's `headers`. */
  encode?(bytes: Buffer, headers: Metadata): Promise<Buffer>;
  /** Gives the bytes of one more message, to end a request stream with. */
  encodeEnd?(): Promise<Buffer>;
}

/** Runs a plan on a client call, keeping each direction in order while its steps wait. */
export class OrderedClientCall extends BoundClientCall implements LaneOwner {
  private readonly bytes = new RequestBytes(this.method);
  private readonly readAhead = new ReadAhead(this.method);
  private readonly requests = new Lane(this);
  private readonly responses = new LaneToCaller(this);
  /** Closed while a write is under way, since grpc-js keeps only one message pending. */
  private readonly written = new Gate(true);
  /** Open while the caller wants a message. Always open for a unary response, which gets no `startRead`. */
  private readonly wanted = new Gate(!this.method.responseStream);
  private requestHeaders = new Metadata();
  private startedIn: CapturedContext = this.resource;
  private headersArrived = false;
  private innerEnded = false;
  /** The call has failed: deliver queued messages unasked, so the status reaches a caller who has paused. */
  private isFlushing = false;
  private reading = false;
  private stopWatching: (() => void) | undefined;

  constructor(
    options: InterceptorOptions,
    nextCall: NextCall,
    private readonly plan: ClientPlan,
  ) {
    super(options, nextCall);
    try {
      this.makeInner();
    } finally {
      // `makeInner` threw, as on a closed client. The hooks exist already, so `onEnd` must still run.
      if (this.inner === undefined) this.ended(makeStatus(Code.UNAVAILABLE, 'The call could not be made'));
    }
  }

  /** Prefers the channel's deadline, since a later interceptor may have shortened the caller's. */
  private get deadline(): Deadline | undefined {
    return this.channelCall?.deadline ?? this.options.deadline;
  }

  fail(error: unknown): void {
    const isCausedByEnd = this.outcome !== undefined && isCancellation(error);
    if (isWorthLogging(error) && !isCausedByEnd)
      noteClientError(this.options, error, this.outcome !== undefined);
    resetUpload(this.channelCall);
    this.abort(copyStatus(toStatusError(error)));
  }

  onForwardError(error: unknown): void {
    // A later interceptor has ended the call synchronously, so the caller's own callback threw this. Leave it uncaught.
    if (this.finalStatus !== undefined) throw error;
    this.fail(error);
  }

  onWait(): void {
    if (this.outcome !== undefined) return;
    this.stopWatching ??= watchLimits(this.options, this.deadline, (code, details) =>
      this.cancelWithStatus(code, details),
    );
  }

  protected begin(headers: Metadata): void {
    this.requestHeaders = headers;
    this.startedIn = capture();
    // A unary request starts the call only after its message has passed the hooks, so a refused call sends nothing.
    this.requests.push(
      () => this.plan.hooks.onRequestHeaders?.(headers),
      () => this.method.requestStream && this.ensureStarted(),
    );
  }

  protected write(context: WriteContext, message: unknown): void {
    const { plan } = this;
    this.requests.push(() => this.written.wait());
    if (plan.encode !== undefined) {
      const bytes = this.bytes.take(message);
      this.requests.push(
        () => bytes && plan.encode?.(bytes, this.requestHeaders),
        (encoded) => this.send(context, { message, bytes: encoded }),
      );
      return;
    }
    const mayWait = !this.requests.isClear || plan.hooks.onRequestMessage !== undefined;
    const request = mayWait ? this.bytes.hold(message) : { message };
    this.requests.push(
      () => plan.hooks.onRequestMessage?.(request.message),
      () => this.send(context, request),
    );
  }

  protected override endRequests(): void {
    const { plan } = this;
    if (plan.encodeEnd !== undefined) {
      this.requests.push(() => this.written.wait());
      this.requests.push(
        () => plan.encodeEnd?.(),
        (bytes) => this.send({}, { message: {}, bytes }),
      );
    }
    this.requests.push(
      // Before grpc-js 1.14.3, a half-close can overtake a write that was made in the callback of another.
      () => this.method.requestStream && this.written.wait(),
      () => this.ensureStarted() && this.inner.halfClose(),
    );
  }

  private send(context: WriteContext, request: HeldRequest): void {
    if (!this.ensureStarted()) return;
    const callback = (error?: Error | null): void => {
      this.written.open();
      context.callback?.(error);
    };
    this.written.close();
    this.bytes.pin(request);
    this.inner.sendMessageWithContext({ ...context, callback }, request.message);
  }

  /** Starts the inner call if need be. Returns `false` if the call has ended or is ending. */
  private ensureStarted(): boolean {
    if (!this.innerStarted) {
      const missed = missedStatus(this.channelCall);
      if (missed !== undefined) this.abort(missed);
      this.startedIn.runInAsyncScope(this.startInner, this, this.requestHeaders);
      if (this.method.responseStream) this.read();
    }
    return this.outcome === undefined;
  }

  override startRead(): void {
    this.wanted.open();
    this.read();
  }

  private read(): void {
    const canRead = this.innerStarted && !this.innerEnded && this.outcome === undefined;
    if (!canRead || this.reading || !this.wanted.isOpen || this.readAhead.isFull) return;
    this.reading = true;
    this.inner.startRead();
  }

  protected override receiveHeaders(metadata: Metadata): void {
    this.headersArrived = true;
    this.responses.push(() => this.plan.hooks.onResponseHeaders?.(metadata));
    this.pushOutsidePromise(() => super.receiveHeaders(metadata));
  }

  /**
   * Queues `give` to run outside any promise. In plain grpc-js a throw from the caller's headers or status
   * listener is an uncaught exception. After an async hook, it would otherwise become an unhandled rejection.
   */
  private pushOutsidePromise(give: () => void): void {
    if (this.responses.isClear) this.responses.push(() => undefined, give);
    else this.responses.push(() => Promise.resolve(queueMicrotask(give)));
  }

  protected override receiveMessage(message: unknown): void {
    // An interceptor beneath, a cache for one, may answer without headers.
    if (!this.headersArrived) this.checkAbsentHeaders();
    this.reading = false;
    this.readAhead.add();
    this.responses.push(() => this.wanted.wait());
    this.responses.push(
      () => this.plan.hooks.onResponseMessage?.(message),
      () => {
        this.readAhead.remove();
        if (this.method.responseStream && !this.isFlushing) this.wanted.close();
        super.receiveMessage(message);
      },
    );
    if (this.method.responseStream) this.read();
  }

  protected override receiveStatus(status: StatusObject): void {
    this.innerEnded = true;
    this.requests.close();
    // A timeout does not wait for pending hooks. `watchLimits` misses a service config's, which grpc-js sets
    // only after `start`.
    if (isTimerStatus(status) && isDue(this.deadline)) return this.finish(status);
    if (status.code !== Code.OK) {
      this.isFlushing = true;
      this.wanted.open();
    } else if (!this.headersArrived) {
      this.checkAbsentHeaders();
    }
    this.pushOutsidePromise(() => this.outcome === undefined && this.finish(status));
  }

  /** Runs `onResponseHeaders` on empty metadata, or a server could skip that check by sending no headers. */
  private checkAbsentHeaders(): void {
    this.headersArrived = true;
    this.responses.push(() => this.plan.hooks.onResponseHeaders?.(new Metadata()));
  }

  protected override abort(status: StatusObject): void {
    this.close();
    super.abort(status);
  }

  protected ended(status: StatusObject): void {
    this.close();
    this.stopWatching?.();
    this.bytes.pin(undefined);
    callSafely(
      () => this.plan.hooks.onEnd?.(copyStatus(status)),
      (error) => noteClientError(this.options, error, true),
    );
  }

  private close(): void {
    this.requests.close();
    this.responses.close();
  }
}
