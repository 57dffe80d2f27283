import {
  status as Code,
  type Metadata,
  type ServerInterceptingCallInterface,
  type ServerMethodDefinition,
  type StatusObject,
} from '@grpc/grpc-js';
import { Progress } from '../context/progress.js';
import type { RequestState } from '../context/request-state.js';
import type { CapturedContext } from '../context/store.js';
import { lastCallOf } from '../grpc-js/call-chain.js';
import { unlinkStream } from '../grpc-js/wire-stream.js';
import { isStreamClosed, tapStatus, type PartialStatus, type StatusTap } from '../grpc-js/status-tap.js';
import { checkServerVersion } from '../grpc-js/version.js';
import { bindWireEvents, type ServerListener } from '../grpc-js/wire-events.js';
import { allowingForDeadline, DEADLINE_DETAILS, isDue } from '../rpc/deadline.js';
import {
  isCancellation,
  isStatusError,
  isWorthLogging,
  StatusError,
  toStatusError,
} from '../rpc/status-error.js';
import { isStatusCode, makeStatus } from '../rpc/status.js';
import { checkSide } from '../support/options.js';
import { reportAsWarning } from '../support/warnings.js';
import { EventContext } from './event-context.js';
import { registerGuard } from './guard-of.js';
import { GuardForOlderCopies } from './older-copies.js';
import { headersToSend, statusToSend } from './outgoing-metadata.js';
import { DEFAULT_MAX_METADATA_BYTES, StagedMetadata } from './staged-metadata.js';

const NOTHING_STAGED = new StagedMetadata(DEFAULT_MAX_METADATA_BYTES);

/** A layer is the call of one of our interceptors further from the wire than the guard. */
export interface Layer {
  sendMetadata(metadata: Metadata): void;
  onEnd(status: StatusObject): void;
}

/**
 * The guard is the call of our interceptor nearest the wire. It runs inbound events in the call's async context,
 * lets only safe metadata and one status out, and ends exactly once, with the status that the call really had.
 */
export class GuardedCall extends GuardForOlderCopies implements ServerListener, StatusTap {
  /** Set once the headers are in, when this is the context interceptor's call. */
  request: RequestState | undefined;
  /** The status to log: the one sent (DEADLINE_EXCEEDED if it was late), or else what `onCancel` infers. */
  status: StatusObject | undefined;
  headersSent = false;
  readonly path: string;
  readonly progress = new Progress();
  protected readonly context = new EventContext();
  protected readonly isSupported: boolean;
  protected layers: Layer[] | undefined;
  /** grpc-js's own call. It is `inner` too, unless an interceptor stands before this one. */
  protected readonly wire: ServerInterceptingCallInterface;
  private hasBegun = false;
  private listener: ServerListener | undefined;
  private heldHeaders: Metadata | undefined;
  private onWritten: { callback: () => void; bound: () => void } | undefined;

  constructor(
    protected readonly inner: ServerInterceptingCallInterface,
    protected readonly method: ServerMethodDefinition<unknown, unknown>,
    public staged: StagedMetadata = NOTHING_STAGED,
  ) {
    checkSide('server', inner);
    super(inner);
    this.wire = lastCallOf(inner);
    this.path = method.path;
    this.isSupported = checkServerVersion(this.wire);
  }

  /**
   * Starts listening at once, without waiting for `start`: grpc-js tells a listener nothing if the stream
   * closed before it came, and a later interceptor may take its time or never start at all.
   */
  open(): this {
    registerGuard(this.inner, this);
    tapStatus(this.inner, this);
    this.inner.start(this);
    this.context.enter();
    return this;
  }

  /** Whether nothing more can reach the client. */
  get isOver(): boolean {
    return this.status !== undefined || isStreamClosed(this.wire);
  }

  /** Runs when a unary response or a status reaches one of our interceptors, in its sender's context. */
  noteAnswer(): void {}

  /**
   * @param mustBeSeen the client is not told of the error, so it must get a log line or a warning
   * @param isLate the call's status was decided already, and so says nothing of the error
   */
  noteError(error: unknown, mustBeSeen: boolean, isLate = false): void {
    if (mustBeSeen || isLate) reportAsWarning(`unexpected error in ${this.path}`, error);
  }

  addLayer(layer: Layer): void {
    (this.layers ??= []).push(layer);
  }

  /** Runs `fn` in the call's context, if the call has begun. */
  run<T>(fn: () => T): T {
    return this.hasBegun ? this.context.forEvents.runInAsyncScope(fn) : fn();
  }

  /** Captures the current context, unless it is another request's, as the one for the call's later events. */
  extendContext(): CapturedContext {
    return this.context.extend();
  }

  /** Notes what a handler, listener or hook threw, and gives the status to end the call with. */
  statusFor(error: unknown): StatusError {
    if (!isStatusError(error) && isCancellation(error) && this.progress.state !== 'answered') {
      if (this.isOver || this.progress.state !== 'open') return toStatusError(error);
      // A downstream call shares our deadline, and its timer may fire before ours.
      if (isDue(this.getDeadline())) {
        this.progress.interrupt();
        return new StatusError(Code.DEADLINE_EXCEEDED, DEADLINE_DETAILS);
      }
    }
    return this.run(() => {
      const mapped = isStatusError(error) ? undefined : this.mapError?.(error);
      const isLate = this.progress.state === 'answered';
      if (isWorthLogging(error)) this.noteError(error, isLate || mapped === undefined, isLate);
      return mapped ?? toStatusError(error);
    });
  }

  /** Ends the call directly, bypassing the later interceptor or listener that threw and may be stuck. */
  abandon(error: unknown): void {
    const status = this.statusFor(error);
    this.progress.interrupt();
    this.sendStatus(status);
  }

  /** Whether headers should go out before this status. A failure stays trailers-only, so that retries work. */
  needsHeadersBefore(status: PartialStatus): boolean {
    return status.code === Code.OK && !this.headersSent && Boolean(this.staged.headers?.size);
  }

  override start(listener: ServerListener): void {
    this.listener = listener;
    if (this.heldHeaders === undefined) return;
    // Behind an earlier interceptor, the headers go on in the context that it gave them.
    if (this.wire !== this.inner) return this.run(() => this.passHeaders());
    // `open` made grpc-js deliver the headers early. Plain grpc-js delivers them now, in the context in which
    // later interceptors call `start`, so that becomes the call's context.
    this.context.makeOwn(this.context.othersTrace);
    this.passHeaders();
  }

  onReceiveMetadata(metadata: Metadata): void {
    this.begin?.(metadata);
    this.hasBegun = true;
    this.heldHeaders = metadata;
    if (this.wire !== this.inner || this.listener !== undefined) this.context.makeOwn();
    // Enter the call's context before earlier interceptors see an event. Otherwise they would add their
    // stores to the connection's context, and those would be lost when we switch to the call's.
    if (this.wire !== this.inner)
      bindWireEvents(this.wire, (event) => this.context.forEvents.rejoin(event, undefined));
    this.passHeaders();
  }

  private passHeaders(): void {
    const { listener, heldHeaders } = this;
    if (listener === undefined || heldHeaders === undefined) return;
    this.heldHeaders = undefined;
    if (this.status === undefined) this.deliver(listener.onReceiveMetadata, heldHeaders);
  }

  onReceiveMessage(message: unknown): void {
    this.deliver(this.listener?.onReceiveMessage, message);
  }

  onReceiveHalfClose(): void {
    // Node.js also ends the stream of an upload that was cut off, which must not look complete.
    if (!this.isOver) this.deliver(this.listener?.onReceiveHalfClose, undefined);
  }

  /** grpc-js calls this once after every call, successes included. */
  onCancel(): void {
    const status = (this.status ??= isDue(this.getDeadline())
      ? makeStatus(Code.DEADLINE_EXCEEDED, DEADLINE_DETAILS)
      : makeStatus(Code.CANCELLED, 'Cancelled by the client, or the connection was lost'));
    this.context.forEnd.runInAsyncScope(this.end, this, status);
    unlinkStream(this.wire);
  }

  override sendMetadata(metadata?: Metadata): void {
    if (this.headersSent || this.status !== undefined) return;
    this.headersSent = true;
    this.inner.sendMetadata(headersToSend(this, metadata));
  }

  override sendMessage(message: unknown, callback: () => void): void {
    if (this.status !== undefined) return;
    if (!this.headersSent) this.sendMetadata();
    // A stream passes the same callback with each message.
    if (this.onWritten?.callback !== callback)
      this.onWritten = { callback, bound: this.run.bind(this, callback) };
    this.inner.sendMessage(message, this.onWritten.bound);
  }

  override sendStatus(status: PartialStatus): void {
    if (this.status !== undefined) return;
    if (this.needsHeadersBefore(status)) this.sendMetadata();
    this.inner.sendStatus(status);
  }

  onStatus(status: PartialStatus): PartialStatus {
    // `callback(error)` passes on any integer in `error.code`, such as a database's.
    const code = isStatusCode(status.code) ? status.code : Code.UNKNOWN;
    // The call is over, so this status never reaches the client. Pass it on anyway: when an earlier status is
    // stuck behind unsent messages, the deadline's status is what makes grpc-js end the call.
    if (this.isOver) return { code, details: '' };
    const outgoing = statusToSend(this, code, status, !this.headersSent);
    this.status = allowingForDeadline(outgoing, this.getDeadline());
    return outgoing;
  }

  /** Runs when the headers arrive. `ServerContextCall` creates the request here. */
  protected begin?(headers: Metadata): void;
  protected mapError?(error: unknown): StatusError | undefined;

  protected end(status: StatusObject): void {
    const { forEnd, forEvents } = this.context;
    if (forEvents === forEnd) this.deliver(this.listener?.onCancel, undefined);
    else forEvents.runInAsyncScope(this.deliver<undefined>, this, this.listener?.onCancel, undefined);
    this.layers?.forEach((layer) => layer.onEnd(status));
  }

  private deliver<T>(event: ((value: T) => void) | undefined, value: T): void {
    try {
      if (event !== undefined) this.context.forEvents.rejoin(event, this.listener, value);
    } catch (error) {
      this.abandon(error);
    }
  }
}
