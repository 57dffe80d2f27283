import {
  Metadata,
  status as Code,
  type InterceptorOptions,
  type NextCall,
  type StatusObject,
} from '@grpc/grpc-js';
import { BoundClientCall, type InnerCall, type WriteContext } from '../client/bound-call.js';
import { noteClientError } from '../client/context-call.js';
import { callSafely } from '../context/promises.js';
import { entriesOf } from '../rpc/metadata-rules.js';
import { isCancellation, isWorthLogging, toStatusError } from '../rpc/status-error.js';
import { copyStatus, type CallHooks } from './hooks.js';
import { Gate, Lane, type LaneOwner } from './lane.js';
import { RequestBytes } from './request-bytes.js';
import { watchLimits } from './watch-limits.js';

/** A user's hooks, and the steps that only our own interceptors may take. */
export interface ClientPlan {
  readonly hooks: CallHooks;
  /** Gives the bytes to send in place of a request's. A single request's `headers` have yet to go out. */
  encode?(bytes: Buffer, headers: Metadata): Promise<Buffer>;
  /** Gives the bytes of one more message, to end a request stream with. */
  encodeEnd?(): Promise<Buffer>;
}

// grpc-js drops unread messages when a call fails. Reading on while a hook waits saves as many as a stream buffers.
const MAX_READ_AHEAD = 16;

/** Runs a plan on a client call, keeping each direction in order while its steps wait. */
export class OrderedClientCall extends BoundClientCall implements LaneOwner {
  protected inner: InnerCall;
  private readonly bytes = new RequestBytes(this.method);
  private readonly requests = new Lane(this);
  private readonly responses = new Lane(this);
  /** Closed while a write is under way, since grpc-js keeps only one message pending. */
  private readonly written = new Gate(true);
  /** Open while the caller wants a message. Nobody asks for a single response. */
  private readonly wanted = new Gate(!this.method.responseStream);
  private requestHeaders = new Metadata();
  private headersArrived = false;
  private innerEnded = false;
  /** A failure reaches a caller who has stopped reading, as it does without hooks. */
  private isFlushing = false;
  private reading = false;
  private unread = 0;
  private stopWatching: (() => void) | undefined;

  constructor(
    options: InterceptorOptions,
    nextCall: NextCall,
    private readonly plan: ClientPlan,
  ) {
    super(options);
    this.inner = nextCall(options);
  }

  run(fn: () => void): void {
    this.resource.runInAsyncScope(fn);
  }

  fail(error: unknown): void {
    const isEcho = this.outcome !== undefined && isCancellation(error);
    if (isWorthLogging(error) && !isEcho) noteClientError(this.options, error);
    this.abort(copyStatus(toStatusError(error)));
  }

  onWait(): void {
    if (this.outcome !== undefined) return;
    this.stopWatching ??= watchLimits(this.options, (code, details) => this.cancelWithStatus(code, details));
  }

  protected begin(headers: Metadata): void {
    this.requestHeaders = headers;
    // A single request starts the call only when it has passed too, so that a refused one is never sent.
    this.requests.push(
      () => this.plan.hooks.onRequestHeaders?.(headers),
      () => this.method.requestStream && this.ensureStarted(),
    );
  }

  protected write(context: WriteContext, message: unknown): void {
    const { plan } = this;
    let bytes = plan.encode && this.bytes.take(message);
    let isHeld = true;
    this.requests.push(() => this.written.wait());
    this.requests.push(() => plan.hooks.onRequestMessage?.(message));
    this.requests.push(
      () => bytes && plan.encode?.(bytes, this.requestHeaders),
      (encoded) => {
        isHeld = false;
        this.send(context, message, encoded ?? bytes);
      },
    );
    if (isHeld) bytes ??= this.bytes.take(message);
  }

  override halfClose(): void {
    const { plan } = this;
    if (plan.encodeEnd !== undefined) {
      this.requests.push(() => this.written.wait());
      this.requests.push(
        () => plan.encodeEnd?.(),
        (bytes) => this.send({}, {}, bytes),
      );
    }
    this.requests.push(
      () => undefined,
      () => this.ensureStarted() && this.inner.halfClose(),
    );
  }

  private send(context: WriteContext, message: unknown, bytes: Buffer | undefined): void {
    if (!this.ensureStarted()) return;
    const callback = (error?: Error | null): void => {
      this.written.open();
      context.callback?.(error);
    };
    this.written.close();
    this.bytes.pin(message, bytes);
    this.inner.sendMessageWithContext({ ...context, callback }, message);
  }

  /** Says whether the call is under way. */
  private ensureStarted(): boolean {
    if (!this.innerStarted) {
      this.startInner(this.requestHeaders);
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
    if (!canRead || this.reading || !this.wanted.isOpen || this.unread >= MAX_READ_AHEAD) return;
    this.reading = true;
    this.inner.startRead();
  }

  override onReceiveMetadata(metadata: Metadata): void {
    this.headersArrived = true;
    this.responses.push(
      () => this.plan.hooks.onResponseHeaders?.(metadata),
      () => this.deliverHeaders(metadata),
    );
  }

  protected override receiveMessage(message: unknown): void {
    // An interceptor beneath, a cache for one, may answer without headers.
    if (!this.headersArrived) this.checkAbsentHeaders();
    this.reading = false;
    this.unread++;
    this.responses.push(() => this.wanted.wait());
    this.responses.push(
      () => this.plan.hooks.onResponseMessage?.(message),
      () => {
        this.unread--;
        if (this.method.responseStream && !this.isFlushing) this.wanted.close();
        this.deliverMessage(message);
      },
    );
    if (this.method.responseStream) this.read();
  }

  protected override receiveStatus(status: StatusObject): void {
    this.innerEnded = true;
    this.requests.close();
    if (isCutShort(status)) return this.finish(status);
    if (status.code !== Code.OK) {
      this.isFlushing = true;
      this.wanted.open();
    } else if (!this.headersArrived) {
      this.checkAbsentHeaders();
    }
    this.responses.push(
      () => undefined,
      () => this.outcome === undefined && this.finish(status),
    );
  }

  /** A server must not get past a check of its headers by sending none. */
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
    this.bytes.clear();
    callSafely(
      () => this.plan.hooks.onEnd?.(copyStatus(status)),
      (error) => noteClientError(this.options, error),
    );
  }

  private close(): void {
    this.requests.close();
    this.responses.close();
  }
}

/** A cancel or a timeout made beneath us, by a service config for one. Unlike a server's, it has no trailers. */
function isCutShort({ code, metadata }: StatusObject): boolean {
  return (code === Code.CANCELLED || code === Code.DEADLINE_EXCEEDED) && entriesOf(metadata).length === 0;
}
