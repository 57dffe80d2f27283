import {
  status as Code,
  type InterceptorOptions,
  type Metadata,
  type NextCall,
  type StatusObject,
} from '@grpc/grpc-js';
import { context as traceContext, type TextMapSetter } from '@opentelemetry/api';
import { DEFAULT_ID_HEADER, newRequestId, parseRequestId } from '../context/request-id.js';
import type { Dependent } from '../context/request-state.js';
import { currentRequest } from '../context/store.js';
import { injectTrace } from '../context/trace-headers.js';
import { warn } from '../context/warnings.js';
import { Observation } from '../observe/observation.js';
import type { Observer } from '../observe/observer.js';
import { deadlineMs, isDue } from '../rpc/deadline.js';
import { BoundClientCall, type InnerCall, type WriteContext } from './bound-call.js';

export interface ClientSettings {
  readonly observer: Observer;
  readonly requestIdHeader: string | undefined;
  readonly propagateDeadline: boolean;
  readonly propagateCancellation: boolean;
}

const OBSERVED_BY = Symbol.for('grpc-request-context.client-call.v1');
type ObservedOptions = InterceptorOptions & { [OBSERVED_BY]?: ClientContextCall };

/** Sends a later interceptor's error to the call's access line and span, or else to a process warning. */
export function noteClientError(options: ObservedOptions, error: unknown): void {
  const observation = options[OBSERVED_BY]?.observation;
  if (observation === undefined) warn(`unexpected error in ${options.method_definition.path}`, error);
  else observation.noteError(error, true);
}

const metadataSetter: TextMapSetter<Metadata> = { set: (metadata, key, value) => metadata.set(key, value) };

/** Carries the current request's ID, trace, deadline and cancellation into one call, and observes it. */
export class ClientContextCall extends BoundClientCall implements Dependent {
  observation: Observation | undefined;
  protected inner: InnerCall;
  private readonly request = currentRequest();
  private readonly target: string;

  constructor(
    given: InterceptorOptions,
    nextCall: NextCall,
    private readonly settings: ClientSettings,
  ) {
    const options: ObservedOptions = { ...given };
    super(options);
    options[OBSERVED_BY] = this;
    const inherited = this.inheritedDeadline;
    if (inherited !== undefined && !(deadlineMs(given.deadline) <= inherited)) options.deadline = inherited;
    this.inner = nextCall(options);
    // Until the call starts, grpc-js gives the channel's target as its peer.
    this.target = this.inner.getPeer();
  }

  private get inheritedDeadline(): number | undefined {
    return this.settings.propagateDeadline && this.request?.phase !== 'answered'
      ? this.request?.deadline
      : undefined;
  }

  protected begin(headers: Metadata): void {
    const { observer, propagateCancellation } = this.settings;
    this.observation = new Observation(observer, this.method.path, this.putRequestId(headers), this.target);
    if (observer.tracing)
      injectTrace(this.observation.startSpan(traceContext.active()), headers, metadataSetter);

    if (propagateCancellation && this.request?.phase === 'cancelled') return this.onRequestCancelled();
    if (propagateCancellation) this.request?.addDependent(this);
    this.startInner(headers);
  }

  /** Returns the ID to log the call under. */
  private putRequestId(headers: Metadata): string | undefined {
    const header = this.settings.requestIdHeader ?? this.request?.requestIdHeader ?? DEFAULT_ID_HEADER;
    const [own] = headers.get(header);
    if (own !== undefined) return parseRequestId(own) ?? this.request?.requestId;
    const requestId = this.request?.requestId ?? newRequestId();
    headers.set(header, requestId);
    return requestId;
  }

  onRequestCancelled(): void {
    if (isDue(this.inheritedDeadline))
      this.cancelWithStatus(Code.DEADLINE_EXCEEDED, 'Deadline of the request exceeded');
    else this.cancelWithStatus(Code.CANCELLED, 'Cancelled with the request');
  }

  protected write(context: WriteContext, message: unknown): void {
    if (this.observation !== undefined) this.observation.sent++;
    this.inner.sendMessageWithContext(context, message);
  }

  protected override receiveMessage(message: unknown): void {
    if (this.observation !== undefined) this.observation.received++;
    super.receiveMessage(message);
  }

  protected ended(status: StatusObject): void {
    this.request?.removeDependent(this);
    const peer = this.inner.getPeer();
    this.observation?.end(status, peer === this.target || peer === 'unknown' ? undefined : peer);
  }
}
