import {
  InterceptingCall,
  status as Code,
  type InterceptingListener,
  type InterceptorOptions,
  type Metadata,
  type NextCall,
  type StatusObject,
} from '@grpc/grpc-js';
import { capture } from '../context/store.js';
import { requestMetadataProblem } from '../rpc/metadata-rules.js';
import { deadlineMs } from '../rpc/deadline.js';
import { makeStatus } from '../rpc/status.js';

export type InnerCall = ReturnType<NextCall>;
export type WriteContext = Parameters<InnerCall['sendMessageWithContext']>[0];

/**
 * The base of all our client interceptors. grpc-js fires a call's events in the context of whichever request
 * opened the channel. This delivers them in the caller's, and ends the call exactly once.
 */
export abstract class BoundClientCall extends InterceptingCall implements InterceptingListener {
  /** What the caller has been given so far. */
  responseHeaders: Metadata | undefined;
  finalStatus: StatusObject | undefined;

  protected readonly resource = capture();
  protected readonly method: InterceptorOptions['method_definition'];
  protected abstract inner: InnerCall;
  protected innerStarted = false;
  protected messageDelivered = false;
  /** How the call will end, from the moment that is decided. */
  protected outcome: StatusObject | undefined;

  private listener: Partial<InterceptingListener> | undefined;
  private cancelled = false;
  private unfinishedWrites: Set<() => void> | undefined;

  constructor(protected readonly options: InterceptorOptions) {
    // Every method is overridden, and the inner call is made later.
    super(undefined as never);
    this.method = options.method_definition;
  }

  /** Gets a copy of the caller's headers. */
  protected abstract begin(headers: Metadata): void;
  protected abstract write(context: WriteContext, message: unknown): void;
  /** Runs once, in the caller's context, just before the caller gets the status. */
  protected abstract ended(status: StatusObject): void;

  override start(metadata: Metadata, listener?: Partial<InterceptingListener>): void {
    this.listener = listener;
    if (this.outcome === undefined) this.resource.runInAsyncScope(this.begin, this, metadata.clone());
    // An earlier interceptor held the start, and the call was cancelled meanwhile.
    else if (this.finalStatus !== undefined) process.nextTick(() => this.deliverStatus());
  }

  override sendMessageWithContext(context: WriteContext, message: unknown): void {
    const tracked = this.trackWrite(context);
    if (this.outcome === undefined) this.resource.runInAsyncScope(this.write, this, tracked, message);
    else this.releaseWrites();
  }

  override startRead(): void {
    if (this.outcome === undefined) this.inner.startRead();
  }

  override halfClose(): void {
    if (this.outcome === undefined) this.resource.runInAsyncScope(this.inner.halfClose, this.inner);
  }

  override cancelWithStatus(code: Code, details: string): void {
    if (this.outcome !== undefined) return;
    this.cancelled = true;
    this.abort(makeStatus(code, details));
  }

  override getPeer(): string {
    return this.inner.getPeer();
  }

  override getAuthContext(): ReturnType<InnerCall['getAuthContext']> {
    return this.inner.getAuthContext();
  }

  onReceiveMetadata(metadata: Metadata): void {
    this.deliverHeaders(metadata);
  }

  onReceiveMessage(message: unknown): void {
    // A single response that failed arrives as null. `deliverStatus` puts that back for those who expect it.
    if (message !== null || this.method.responseStream) this.receiveMessage(message);
  }

  onReceiveStatus(status: StatusObject): void {
    if (this.outcome === undefined) this.receiveStatus(status);
    // The call had failed already when the cancel came.
    else if (this.cancelled && status.code !== Code.OK) this.outcome = status;
  }

  protected receiveMessage(message: unknown): void {
    this.deliverMessage(message);
  }

  protected receiveStatus(status: StatusObject): void {
    this.finish(status);
  }

  /** Sends the request headers, unless they are of no use or would harm the shared connection. */
  protected startInner(headers: Metadata): void {
    const problem = requestMetadataProblem(headers);
    if (problem !== undefined) {
      this.abort(makeStatus(Code.INTERNAL, problem));
    } else if (deadlineMs(this.options.deadline) <= Date.now()) {
      this.abort(makeStatus(Code.DEADLINE_EXCEEDED, 'Deadline exceeded before the call was sent'));
    } else if (this.outcome === undefined) {
      this.innerStarted = true;
      this.inner.start(headers, this);
    }
  }

  protected deliverHeaders(headers: Metadata): void {
    if (this.outcome !== undefined) return;
    this.responseHeaders = headers;
    this.deliver(this.listener?.onReceiveMetadata, headers);
  }

  protected deliverMessage(message: unknown): void {
    if (this.outcome !== undefined) return;
    this.messageDelivered = true;
    this.deliver(this.listener?.onReceiveMessage, message);
  }

  protected finish(status: StatusObject): void {
    if (this.finalStatus !== undefined) return;
    this.finalStatus = this.outcome = status;
    this.releaseWrites();
    this.resource.runInAsyncScope(this.ended, this, status);
    this.deliverStatus();
  }

  /** Ends the call from this side. The status comes a tick later, when the caller has its listeners on. */
  protected abort(status: StatusObject): void {
    if (this.outcome !== undefined) return;
    this.outcome = status;
    const { inner } = this;
    const cancel = (): void =>
      this.resource.runInAsyncScope(inner.cancelWithStatus, inner, status.code, status.details);
    try {
      cancel();
      // grpc-js opens its stream some microtasks after `start`, even for a call cancelled in between.
      if (this.innerStarted && this.responseHeaders === undefined) setImmediate(cancel);
    } finally {
      process.nextTick(() => this.finish(this.outcome ?? status));
    }
  }

  private deliverStatus(): void {
    const { listener } = this;
    if (!this.method.responseStream && !this.messageDelivered) this.deliver(listener?.onReceiveMessage, null);
    this.deliver(listener?.onReceiveStatus, this.finalStatus as StatusObject);
  }

  private deliver<T>(event: ((value: T) => void) | undefined, value: T): void {
    if (event !== undefined) this.resource.runInAsyncScope(event, this.listener, value);
  }

  /** Makes a write's callback run in the caller's context, and once, even if the message is never sent. */
  private trackWrite(context: WriteContext): WriteContext {
    const { callback } = context;
    if (callback === undefined) return context;
    const writes = (this.unfinishedWrites ??= new Set());
    const done = (error?: Error | null): void => {
      if (writes.delete(done)) this.resource.runInAsyncScope(callback, undefined, error);
    };
    writes.add(done);
    return { ...context, callback: done };
  }

  private releaseWrites(): void {
    // Not on the next tick, where a caller that writes in a loop would starve the event loop.
    this.unfinishedWrites?.forEach((done) => setImmediate(done));
  }
}
