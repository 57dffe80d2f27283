import {
  propagate,
  status as Code,
  type InterceptorOptions,
  type Metadata,
  type NextCall,
  type StatusObject,
} from '@grpc/grpc-js';
import { context as traceContext, type TextMapSetter } from '@opentelemetry/api';
import { forwardedHeadersOf } from '../context/forwarded-headers.js';
import { DEFAULT_ID_HEADER, newRequestId, parseRequestId } from '../context/request-id.js';
import type { Dependent } from '../context/request-state.js';
import { injectTrace } from '../context/trace-headers.js';
import { beforeTimeout, type ChannelCall } from '../grpc-js/client-chain.js';
import { addChecked, entriesOf } from '../grpc-js/metadata-map.js';
import { resetUpload } from '../grpc-js/reset-upload.js';
import { makeRecord, type CallRecord } from '../observe/call-record.js';
import type { Observer } from '../observe/observer.js';
import { deadlineMs, isDue } from '../rpc/deadline.js';
import { BoundClientCall, DEADLINE_PASSED, type WriteContext } from './bound-call.js';
import { CONTEXT_CALL, type ContextCall } from './context-call-of.js';
import { notePropagated } from './propagated-status.js';

export interface ClientSettings {
  readonly observer: Observer;
  readonly requestIdHeader: string | undefined;
  /** Which of the deadline and the cancellation to propagate, as grpc-js's `propagate` flags. */
  readonly flags: number;
}

const metadataSetter: TextMapSetter<Metadata> = { set: (metadata, key, value) => metadata.set(key, value) };

/** Carries the current request's ID, headers, trace, deadline and cancellation into one call, and observes it. */
export class ClientContextCall extends BoundClientCall implements ContextCall, Dependent {
  private readonly request = this.resource.request;
  /** The request, unless it no longer propagates its deadline and cancellation. */
  private readonly parent = this.request?.isAnswered ? undefined : this.request;
  private readonly flags: number;
  private readonly record: CallRecord | undefined;
  /** The request's deadline, if it has taken the place of the call's own. */
  private readonly inheritedDeadline: number | undefined;
  /** The status code, if the request's deadline or cancellation has ended this call. */
  private propagatedCode: Code | undefined;
  private target: string | undefined;

  constructor(
    options: InterceptorOptions,
    nextCall: NextCall,
    private readonly settings: ClientSettings,
  ) {
    super(options, nextCall);
    this.options[CONTEXT_CALL] = this;
    this.flags = settings.flags & (options.propagate_flags ?? propagate.DEFAULTS);
    this.record = makeRecord(settings.observer, this.method.path);
    const deadline = this.flags & propagate.DEADLINE ? this.parent?.deadline : undefined;
    if (deadline !== undefined && !(deadlineMs(options.deadline) <= deadline))
      this.options.deadline = this.inheritedDeadline = deadline;
    this.makeInner();
  }

  get observer(): Observer {
    return this.settings.observer;
  }

  observes(options: InterceptorOptions): boolean {
    return options.method_definition === this.method;
  }

  noteTarget(target: string): void {
    if (this.target !== undefined || target === 'unknown') return;
    this.target = target;
    this.record?.noteServer(target);
  }

  noteChannelCall(call: ChannelCall): void {
    if (this.inheritedDeadline === undefined) return;
    // grpc-js gives no status to a call whose `start` an interceptor is still delaying, so end that one here.
    beforeTimeout(call, (hasStarted) =>
      hasStarted ? resetUpload(call) : this.endWithRequest(Code.DEADLINE_EXCEEDED, DEADLINE_PASSED),
    );
  }

  noteError(error: unknown, isLate = false): void {
    if (this.record === undefined) this.settings.observer.writeError(this.method.path, error);
    else this.record.noteError(error, true, isLate);
  }

  protected begin(headers: Metadata): void {
    const requestId = this.putRequestId(headers);
    this.record?.noteRequestId(requestId);
    forwardedHeadersOf(this.request)?.forEach((values, key) => {
      if (!entriesOf(headers).get(key)?.length) addChecked(headers, key, values);
    });
    if (this.settings.observer.tracing) this.putTrace(headers);
    this.record?.open(this.request);

    const parent = this.flags & propagate.CANCELLATION ? this.parent : undefined;
    if (parent?.phase === 'cancelled') return this.onRequestCancelled(this.refusalAdvice);
    if (this.inheritedDeadline !== undefined && this.inheritedDeadline <= Date.now())
      return this.endWithRequest(Code.DEADLINE_EXCEEDED, DEADLINE_PASSED + this.refusalAdvice);
    parent?.addDependent(this);
    this.startInner(headers);
  }

  /** Returns the ID to log the call under. */
  private putRequestId(headers: Metadata): string | undefined {
    const header = this.settings.requestIdHeader ?? this.request?.requestIdHeader ?? DEFAULT_ID_HEADER;
    const own = entriesOf(headers).get(header)?.[0];
    if (own !== undefined) return parseRequestId(own) ?? this.request?.requestId;
    const requestId = this.request?.requestId ?? newRequestId();
    addChecked(headers, header, [requestId]);
    return requestId;
  }

  private putTrace(headers: Metadata): void {
    const active = traceContext.active();
    injectTrace(this.record?.startSpan(active) ?? active, headers, metadataSetter);
  }

  private get refusalAdvice(): string {
    return ` (request ID ${this.request?.requestId}). Use runDetached for work that must outlive its request.`;
  }

  onRequestCancelled(advice = ''): void {
    if (this.flags & propagate.DEADLINE && isDue(this.parent?.deadline))
      this.endWithRequest(Code.DEADLINE_EXCEEDED, `Deadline of the request exceeded${advice}`);
    else this.endWithRequest(Code.CANCELLED, `Cancelled with the request${advice}`);
  }

  private endWithRequest(code: Code, details: string): void {
    if (this.outcome !== undefined) return;
    this.propagatedCode = code;
    resetUpload(this.channelCall);
    this.cancelWithStatus(code, details);
  }

  protected write(context: WriteContext, message: unknown): void {
    this.record?.noteSent();
    this.inner.sendMessageWithContext(context, message);
  }

  protected override receiveMessage(message: unknown): void {
    this.record?.noteReceived();
    super.receiveMessage(message);
  }

  protected ended(status: StatusObject): void {
    const { parent, record } = this;
    parent?.removeDependent(this);
    // An inherited deadline can also show as CANCELLED: if the server's timer fires first, a proxy resets the stream.
    const hasTimedOut =
      (status.code === Code.DEADLINE_EXCEEDED || status.code === Code.CANCELLED) &&
      isDue(this.inheritedDeadline);
    if (parent !== undefined && (hasTimedOut || status.code === this.propagatedCode)) {
      const { path: method, responseStream } = this.method;
      notePropagated(status, {
        method,
        requestId: parent.requestId,
        requestMethod: parent.method,
        streamMayEnd: responseStream,
      });
    }
    if (record === undefined) return;
    record.noteRequestId(this.request?.requestId);
    // grpc-js puts the attempt in the headers, or in the trailers if no headers came.
    record.noteAttempt(this.responseHeaders ?? status.metadata);
    const peer = this.getPeer();
    record.end(status, peer === this.target || peer === 'unknown' ? undefined : peer);
  }
}
