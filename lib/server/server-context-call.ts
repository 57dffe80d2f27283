import type { PeerCertificate } from 'node:tls';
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
import { socketOf } from '../grpc-js/wire-stream.js';
import { makeRecord, type CallRecord } from '../observe/call-record.js';
import type { Observer } from '../observe/observer.js';
import { abortReason } from '../rpc/abort-reason.js';
import { formatPeer } from '../rpc/address.js';
import { deadlineMs } from '../rpc/deadline.js';
import type { Block } from '../metadata/metadata-rules.js';
import type { StatusError } from '../rpc/status-error.js';
import { verifiedCertificate } from '../support/peer-certificate.js';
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
  private certificate: PeerCertificate | undefined;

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
      hasStream: this.method.requestStream || this.method.responseStream,
      progress: this.progress,
      response: this,
      report: observer.report,
    }));
    const attributes = incoming.isListing ? incoming.take(request, entriesOf(headers)) : undefined;
    removeTurnedDown(incoming, headers, request.requestId);

    const record = (this.record = makeRecord(observer, this.path));
    record?.noteRequestId(request.requestId);
    record?.noteAttempt(headers);
    if (isSupported) record?.noteServer(inner.getHost?.());
    let trace = this.context.othersTrace;
    if (observer.tracing) {
      trace = parentTrace(incoming.ids, headers, trace);
      trace = record?.startSpan(trace, attributes) ?? trace;
    }
    record?.open(request, trace, this.wire);
    this.context.setRequest(request, trace);
    if (request.hasStream) openStreams?.add(this);
  }

  protected override end(status: StatusObject): void {
    const { request } = this;
    this.settings.openStreams?.remove(this);
    if (this.progress.state !== 'answered') request?.cancel(abortReason(status.code, status.details));
    super.end(status);
    request?.end(this.settings.observer.isFailure(status.code), status.code);
    this.record?.end(status, request?.peer);
  }

  /** Ends the call now, unless the handler's answer is on its way. */
  interrupt(code: Code, details: string): void {
    const { request } = this;
    if (request === undefined || this.progress.state !== 'open' || this.isOver) return;
    this.progress.interrupt();
    this.sendStatus({ code, details });
    // The status queues behind unsent messages, so abort the handler's signal now and not at the call's end.
    this.context.forEnd.runInAsyncScope(request.cancel, request, abortReason(code, details));
  }

  override extendContext(): CapturedContext {
    this.adoptSpan();
    return super.extendContext();
  }

  protected override mapError(error: unknown): StatusError | undefined {
    return this.settings.mapError && askMapError(this.settings.mapError, error);
  }

  override noteError(error: unknown, mustBeSeen: boolean, isLate = false): void {
    // After the end, drop an error that need not be seen, such as one that `mapError` has mapped.
    if (this.request?.ended && !mustBeSeen) return;
    this.context.forEvents.rejoin(() => {
      this.settings.observer.tracker?.tell(error);
      if (this.record === undefined) super.noteError(error, mustBeSeen, isLate);
      else this.record.noteError(error, mustBeSeen, isLate);
    }, undefined);
  }

  override noteAnswer(): void {
    const { request, progress } = this;
    progress.answerPassed();
    const isFromHandler = progress.state === 'open' || progress.state === 'cancelled';
    if (isFromHandler && request !== undefined && !this.method.responseStream)
      this.settings.leaks.check(request, this.path);
  }

  override onReceiveMessage(message: unknown): void {
    this.record?.noteReceived();
    super.onReceiveMessage(message);
  }

  override sendMessage(message: unknown, callback: () => void): void {
    this.adoptSpan();
    // A unary response is the handler's answer, although grpc-js sends the status only after writing it.
    if (!this.method.responseStream) this.answer();
    if (this.status !== undefined) return;
    super.sendMessage(message, callback);
    if (this.status !== undefined) this.noteWhyUnsent(message);
    else if (this.record !== undefined && !this.isOver) this.record.noteSent();
  }

  /** grpc-js ends the call on a serializer's error without exposing it, so this serializes again to get the error. */
  private noteWhyUnsent(message: unknown): void {
    try {
      this.method.responseSerialize(message);
    } catch (cause) {
      this.noteError(new TypeError('a response could not be serialized', { cause }), true);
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

  peerCertificate(): PeerCertificate | undefined {
    return (this.certificate ??= verifiedCertificate(socketOf(this.wire)));
  }

  private stage(block: Block, key: string, values: Values): boolean {
    if (this.isOver) return false;
    if (this.staged === this.settings.staged) this.staged = this.staged.copy();
    this.staged.set(block, key, values);
    return true;
  }

  private answer(): void {
    this.noteAnswer();
    if (!this.isOver) this.request?.answer();
  }

  /**
   * With `tracing: false`, takes another instrumentation's span for the access line. That span is started
   * around the handler, so look for it when the handler starts or sends something.
   */
  private adoptSpan(): void {
    if (!this.settings.observer.tracing && currentRequest() === this.request) this.record?.adoptActiveSpan();
  }
}
