import {
  InterceptingCall,
  status as Code,
  type InterceptingListener,
  type InterceptorOptions,
  Metadata,
  type NextCall,
  type StatusObject,
} from '@grpc/grpc-js';
import { capture } from '../context/store.js';
import { makeWithCredentials } from '../grpc-js/bound-credentials.js';
import { lastCallOf } from '../grpc-js/call-chain.js';
import {
  cancelAgainSoon,
  channelCallOf,
  targetOf,
  type ChannelCall,
  type InnerCall,
} from '../grpc-js/client-chain.js';
import type { ClientMethod } from '../grpc-js/method-definition.js';
import { deadlineMs } from '../rpc/deadline.js';
import { requestMetadataProblem } from '../metadata/metadata-rules.js';
import { makeStatus } from '../rpc/status.js';
import { checkSide } from '../support/options.js';
import { callSafely } from '../support/promises.js';
import { CallLink } from './call-link.js';
import { noteClientError, CONTEXT_CALL, type ObservedOptions } from './context-call-of.js';
import { PendingWrites, type WriteContext } from './pending-writes.js';
import { originOf } from './propagated-status.js';
import { givePropagatedStatus } from './unheard-error.js';

export type { InnerCall, WriteContext };

export const CHANNEL_CLOSED = 'Channel closed before call started';
export const DEADLINE_PASSED = 'Deadline exceeded before the call was sent';

/**
 * The base class of our client interceptors' calls. grpc-js fires a call's events in the context of whichever
 * request opened the channel, so this moves each into the caller's context. It ends the call exactly once,
 * and never catches what the caller's own code throws.
 */
export abstract class BoundClientCall extends InterceptingCall implements InterceptingListener {
  /**
   * The headers and the status that the caller has been given so far. `waitForHeaders` and `waitForStatus` read them.
   */
  responseHeaders: Metadata | undefined;
  finalStatus: StatusObject | undefined;

  protected readonly resource = capture();
  protected readonly options: ObservedOptions;
  protected readonly method: ClientMethod;
  protected inner!: InnerCall;
  protected innerStarted = false;
  protected messageDelivered = false;
  /** How the call will end, from the moment that is decided. */
  protected outcome: StatusObject | undefined;

  private readonly link: CallLink;
  private caller: Partial<InterceptingListener> | undefined;
  private writes: PendingWrites | undefined;
  private cancelled = false;

  constructor(
    options: InterceptorOptions,
    private readonly nextInterceptor: NextCall,
  ) {
    checkSide('client', nextInterceptor);
    // Every method is overridden, and the inner call is made later.
    super(undefined as never);
    this.link = CallLink.of(options, this.resource);
    this.options = this.link.passOn(options);
    this.method = this.link.method;
  }

  /**
   * Creates the rest of the interceptor chain, again for each attempt. Every subclass calls it last in its
   * constructor, so that a closed client throws synchronously from the stub, as in plain grpc-js.
   */
  protected makeInner(): void {
    const inner = (this.inner = makeWithCredentials(this.nextInterceptor, this.options));
    const last = lastCallOf(inner);
    const channelCall = channelCallOf(last);
    this.link.attach(inner, last);
    this.options[CONTEXT_CALL]?.noteTarget(targetOf(inner));
    if (channelCall !== undefined) this.options[CONTEXT_CALL]?.noteChannelCall?.(channelCall);
  }

  protected get channelCall(): ChannelCall | undefined {
    const last = lastCallOf(this.inner);
    return last instanceof BoundClientCall ? last.channelCall : channelCallOf(last);
  }

  /** Gets a copy of the caller's headers. */
  protected abstract begin(headers: Metadata): void;
  protected abstract write(context: WriteContext, message: unknown): void;
  /** Runs once, just before the caller gets the status. */
  protected abstract ended(status: StatusObject): void;

  override start(metadata: Metadata, listener?: Partial<InterceptingListener>): void {
    this.caller = listener;
    if (this.outcome !== undefined) {
      // An earlier interceptor held the start, and the call was cancelled meanwhile.
      if (this.finalStatus !== undefined) this.onNextTick(() => this.deliverStatus());
      return;
    }
    let hasBegun = false;
    try {
      this.resource.rejoin(this.begin, this, metadata.clone());
      hasBegun = true;
    } finally {
      // `begin` threw. The stub throws that on to its caller, so the call ends with no status delivered.
      if (!hasBegun) {
        this.caller = undefined;
        this.abort(makeStatus(Code.INTERNAL, 'A later interceptor threw'));
      }
    }
  }

  override sendMessageWithContext(context: WriteContext, message: unknown): void {
    const writes = context.callback && (this.writes ??= new PendingWrites(this.resource, this.method));
    if (this.outcome !== undefined) writes?.discard(context, message);
    else this.resource.rejoin(this.write, this, writes?.track(context) ?? context, message);
  }

  override startRead(): void {
    if (this.outcome === undefined) this.inner.startRead();
  }

  override halfClose(): void {
    if (this.outcome === undefined) this.resource.rejoin(this.endRequests, this);
  }

  protected endRequests(): void {
    this.inner.halfClose();
  }

  override cancelWithStatus(code: Code, details: string): void {
    // If the first write could not be serialized, grpc-js has failed the call and yet left its stream open.
    if (this.outcome !== undefined) return this.channelCall?.cancelWithStatus(code, details);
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
    this.arrive(this.receiveHeaders, metadata);
  }

  onReceiveMessage(message: unknown): void {
    // grpc-js sends `null` for a missing unary response. Drop it here: `deliverStatus` sends it again.
    if (message !== null || this.method.responseStream) this.arrive(this.receiveMessage, message);
  }

  onReceiveStatus(given: StatusObject): void {
    // Other people's interceptors often pass on a bare `{ code }`.
    const status = given.metadata ? given : { ...given, metadata: new Metadata() };
    if (this.outcome === undefined) this.arrive(this.receiveStatus, status);
    // If the call had already failed when it was cancelled, report that failure, as plain grpc-js does.
    else if (this.cancelled && status.code !== Code.OK) this.outcome = status;
  }

  private arrive<T>(receive: (value: T) => void, value: T): void {
    if (this.link.isCallerActive) receive.call(this, value);
    else this.resource.runInAsyncScope(receive, this, value);
  }

  protected receiveHeaders(headers: Metadata): void {
    if (this.outcome !== undefined) return;
    this.responseHeaders = headers;
    this.caller?.onReceiveMetadata?.(headers);
  }

  protected receiveMessage(message: unknown): void {
    if (this.outcome !== undefined) return;
    this.messageDelivered = true;
    this.caller?.onReceiveMessage?.(message);
  }

  protected receiveStatus(status: StatusObject): void {
    this.finish(status);
  }

  /** Starts the inner call, unless its deadline has passed or its headers would break the shared connection. */
  protected startInner(headers: Metadata): void {
    const problem = requestMetadataProblem(headers);
    const { deadline } = this.options;
    if (problem !== undefined) {
      this.abort(makeStatus(Code.INTERNAL, problem));
    } else if (deadline !== undefined && deadlineMs(deadline) <= Date.now()) {
      this.abort(makeStatus(Code.DEADLINE_EXCEEDED, DEADLINE_PASSED));
    } else if (this.outcome === undefined) {
      this.innerStarted = true;
      this.link.noteSender();
      this.inner.start(headers, this);
    }
  }

  protected finish(status: StatusObject): void {
    if (this.finalStatus !== undefined) return;
    this.finalStatus = this.outcome = status;
    this.writes?.release();
    this.ended(status);
    this.deliverStatus();
  }

  /** Ends the call locally. The status is delivered a tick later, once the caller has attached its listeners. */
  protected abort(status: StatusObject): void {
    if (this.outcome !== undefined) return;
    const { code, details } = (this.outcome = status);
    // Even a call that never started is cancelled, so that later interceptors see its end.
    callSafely(
      () => this.resource.rejoin(() => this.inner.cancelWithStatus(code, details), undefined),
      (error) => noteClientError(this.options, error, true),
    );
    if (this.innerStarted && this.responseHeaders === undefined)
      cancelAgainSoon(this.channelCall, code, details);
    this.onNextTick(() => this.finish(this.outcome ?? status));
  }

  private onNextTick(fn: () => void): void {
    process.nextTick(() => this.resource.runInAsyncScope(fn));
  }

  private deliverStatus(): void {
    const { caller } = this;
    const status = this.finalStatus as StatusObject;
    // The connection keeps this object for a while yet, so drop the listener to let the caller be collected.
    this.caller = undefined;
    if (caller === undefined) return;
    if (!this.method.responseStream && !this.messageDelivered) caller.onReceiveMessage?.(null);
    const origin = this.method.responseStream ? originOf(status) : undefined;
    if (origin === undefined) caller.onReceiveStatus?.(status);
    else givePropagatedStatus(caller, status, origin);
  }
}
