import {
  Metadata,
  status as Code,
  type ServerInterceptingCallInterface,
  type ServerMethodDefinition,
  type StatusObject,
} from '@grpc/grpc-js';
import type { Values } from '../context/header-values.js';
import type { IncomingHeaders } from '../context/incoming-headers.js';
import type { LeakDetector } from '../context/leaks.js';
import { RequestState, type ResponseWriter } from '../context/request-state.js';
import { currentRequest, type CapturedContext } from '../context/store.js';
import { entriesOf } from '../grpc-js/metadata-map.js';
import type { PartialStatus } from '../grpc-js/status-tap.js';
import { isFailure } from '../observe/access-line.js';
import { startRecord, type CallRecord } from '../observe/call-record.js';
import type { Observer } from '../observe/observer.js';
import { abortReason } from '../rpc/abort-reason.js';
import { formatPeer } from '../rpc/address.js';
import { DEADLINE_DETAILS, deadlineMs } from '../rpc/deadline.js';
import type { Block } from '../metadata/metadata-rules.js';
import type { StatusError } from '../rpc/status-error.js';
import { chooseRequestId, parentTrace, removeTurnedDown } from './begin-request.js';
import { GuardedCall } from './guarded-call.js';
import { askMapError, type MapError } from './map-error.js';
import type { Interruptible, OpenStreams } from './open-streams.js';
import type { StagedMetadata } from './staged-metadata.js';

export interface ServerSettings {
  readonly incoming: IncomingHeaders;
  readonly observer: Observer;
  readonly leaks: LeakDetector;
  /** The `responseHeaders`, which all calls share until they stage something of their own. */
  readonly staged: StagedMetadata;
  readonly mapError: MapError | undefined;
  readonly openStreams: OpenStreams | undefined;
}

/** A guarded call that is also a request: it has an ID, takes staged metadata, and is observed. */
export class ServerContextCall extends GuardedCall implements ResponseWriter, Interruptible {
  private record: CallRecord | undefined;
  private headersRequested = false;
  private answerSeen = false;

  constructor(
    inner: ServerInterceptingCallInterface,
    method: ServerMethodDefinition<unknown, unknown>,
    readonly settings: ServerSettings,
  ) {
    super(inner, method, settings.staged);
  }

  protected override begin(headers: Metadata): void {
    const { incoming, observer, openStreams } = this.settings;
    const { inner, isSupported } = this;
    const deadline = deadlineMs(inner.getDeadline());
    const request = (this.request = new RequestState({
      requestId: chooseRequestId(incoming.ids, headers),
      requestIdHeader: incoming.ids.header,
      method: this.path,
      peer: isSupported ? formatPeer(inner.getConnectionInfo?.() ?? {}) : inner.getPeer(),
      deadline: deadline === Infinity ? undefined : deadline,
      response: this,
      report: observer.report,
    }));
    const attributes = incoming.isListing ? incoming.take(request, entriesOf(headers)) : undefined;
    removeTurnedDown(incoming, headers, request.requestId);

    const record = (this.record = startRecord(observer, this.path));
    record?.noteRequestId(request.requestId);
    if (isSupported) record?.noteServer(inner.getHost?.());
    let trace = this.context.othersTrace;
    if (observer.tracing) {
      trace = parentTrace(incoming.ids, headers, trace);
      trace = record?.startSpan(trace, attributes) ?? trace;
    }
    record?.startWatch(request, trace);
    this.context.setRequest(request, trace);
    if (this.method.requestStream || this.method.responseStream) openStreams?.add(this);
  }

  protected override end(status: StatusObject): void {
    const { request } = this;
    this.settings.openStreams?.remove(this);
    if (request?.phase === 'open') request.cancel(abortReason(status.code, status.details));
    super.end(status);
    request?.end(isFailure(status.code));
    this.record?.end(status, request?.peer);
  }

  /** Ends the call now, unless the handler's answer is on its way. */
  interrupt(code: Code, details: string): void {
    if (this.request?.phase !== 'open' || this.isOver) return;
    this.noteInterruption();
    this.sendStatus({ code, details });
    // The status waits behind the messages before it, and the handler should not.
    this.context.forEnd.runInAsyncScope(this.request.cancel, this.request, abortReason(code, details));
  }

  timeOut(): void {
    this.interrupt(Code.DEADLINE_EXCEEDED, DEADLINE_DETAILS);
  }

  override capture(): CapturedContext {
    this.adoptSpan();
    return super.capture();
  }

  protected override mapError(error: unknown): StatusError | undefined {
    return this.settings.mapError && askMapError(this.settings.mapError, error);
  }

  override noteError(error: unknown, mustBeSeen: boolean): void {
    if (this.record === undefined) super.noteError(error, mustBeSeen);
    else this.record.noteError(error, mustBeSeen);
  }

  override noteAnswer(): void {
    const { request } = this;
    // The status that an interruption sends is not the handler's.
    if (this.answerSeen || request === undefined || (this.isInterrupted && request.phase === 'open')) return;
    this.answerSeen = true;
    if (!this.method.responseStream) this.settings.leaks.check(request, this.path);
  }

  override onReceiveMessage(message: unknown): void {
    this.record?.noteReceived();
    super.onReceiveMessage(message);
  }

  override sendMessage(message: unknown, callback: () => void): void {
    this.adoptSpan();
    // A single response is the answer, although grpc-js sends the status only after it is written.
    if (!this.method.responseStream) this.answer();
    if (this.status !== undefined) return;
    super.sendMessage(message, callback);
    if (this.status !== undefined) this.noteWhyUnsent(message);
    else if (this.record !== undefined && !this.isOver) this.record.noteSent();
  }

  /** grpc-js ends the call when a message cannot be serialized, and keeps the error to itself. */
  private noteWhyUnsent(message: unknown): void {
    try {
      this.method.responseSerialize(message);
    } catch (cause) {
      this.run(() => this.noteError(new TypeError('a response could not be serialized', { cause }), true));
    }
  }

  override sendStatus(status: PartialStatus): void {
    this.adoptSpan();
    this.answer();
    super.sendStatus(status);
  }

  setHeader(key: string, values: Values): boolean {
    return !this.headersSent && this.stage('header', key, values);
  }

  setTrailer(key: string, values: Values): boolean {
    return this.stage('trailer', key, values);
  }

  sendHeaders(): boolean {
    if (this.headersSent || this.headersRequested || this.isOver) return false;
    this.headersRequested = true;
    (this.layers?.at(-1) ?? this).sendMetadata(new Metadata());
    return true;
  }

  isAnswered(): boolean {
    return this.handler?.hasAnswered ?? this.answerSeen;
  }

  isHandlerAtWork(): boolean {
    return this.handler?.isAtWork ?? !this.isAnswered();
  }

  private stage(block: Block, key: string, values: Values): boolean {
    if (this.isOver) return false;
    if (this.staged === this.settings.staged) this.staged = this.staged.copy();
    this.staged.set(block, key, values);
    return true;
  }

  private answer(): void {
    this.noteAnswer();
    if (this.request?.phase === 'open' && !this.isInterrupted && !this.isOver) this.request.answer();
  }

  /** Another instrumentation starts its span around the handler, so it shows only in what the handler calls. */
  private adoptSpan(): void {
    if (!this.settings.observer.tracing && currentRequest() === this.request) this.record?.adoptActiveSpan();
  }
}
