import { performance } from 'node:perf_hooks';
import type { StatusObject } from '@grpc/grpc-js';
import { trace, type Attributes, type Context, type Histogram, type Span } from '@opentelemetry/api';
import type { RequestState } from '../context/request-state.js';
import { seam, type Watch } from '../context/watcher.js';
import { statusName } from '../rpc/status.js';
import { attempt } from '../support/warnings.js';
import type { Address } from '../rpc/address.js';
import { writeAccessLine } from './access-line.js';
import { startAttributes } from './conventions.js';
import type { Failure, FinishedCall } from './finished-call.js';
import { durationHistogram, recordDuration } from './metrics.js';
import type { Observer } from './observer.js';
import { currentTracer, endSpan, startSpan } from './spans.js';

/** Starts to observe a call, if there is a logger or an SDK to tell of it. */
export function startRecord(observer: Observer, method: string): CallRecord | undefined {
  const { logger, tracing } = observer;
  const hasAudience =
    seam.watcher !== undefined ||
    logger !== undefined ||
    (tracing && hasTracer()) ||
    histogramOf(observer) !== undefined;
  return hasAudience ? new CallRecord(observer, method) : undefined;
}

function histogramOf({ metrics, side }: Observer): Histogram | undefined {
  return metrics
    ? attempt('GRPC_CONTEXT_TELEMETRY_THREW', 'making a histogram failed', durationHistogram, side)
    : undefined;
}

function hasTracer(): boolean {
  return attempt('GRPC_CONTEXT_TELEMETRY_THREW', 'getting a tracer failed', currentTracer) !== undefined;
}

/** Turns the start and end of one call into a log line, a span and a metric. None can harm the call. */
export class CallRecord {
  private requestId: string | undefined;
  private sent = 0;
  private received = 0;
  private readonly startedAt = performance.now();
  private readonly ignored: boolean;
  private server: Address | undefined;
  private ended = false;
  private watch: Watch | undefined;
  private span: Span | undefined;
  private foreignSpan: Span | undefined;
  private failure: Failure | undefined;

  constructor(
    private readonly observer: Observer,
    private readonly method: string,
  ) {
    this.ignored = observer.ignores(method);
  }

  /** Keeps the first ID that it is given. */
  noteRequestId(requestId: string | undefined): void {
    this.requestId ??= requestId;
  }

  noteSent(): void {
    this.sent++;
  }

  noteReceived(): void {
    this.received++;
  }

  /** Takes a server's `:authority`, or a client's target. */
  noteServer(text: string | undefined): void {
    if (text) this.server = this.observer.serverAddress(text);
  }

  /** Starts the call's span, if it is to have one, and returns the trace context for its work. */
  startSpan(parent: Context, more?: Attributes): Context {
    if (this.ignored) return parent;
    const attributes = Object.assign(startAttributes(this.method, this.server), more);
    this.span = attempt(
      'GRPC_CONTEXT_TELEMETRY_THREW',
      'starting a span failed',
      startSpan,
      this.observer.side,
      this.method,
      attributes,
      parent,
    );
    return this.span === undefined ? parent : trace.setSpan(parent, this.span);
  }

  /** Puts the call on the debug page, if one is up. */
  startWatch(request: RequestState | undefined, context: Context | undefined): void {
    if (seam.watcher === undefined || this.ignored || request === undefined) return;
    const traceId = context && trace.getSpanContext(context)?.traceId;
    this.watch = seam.watcher.start(this.observer.side, request, this.method, traceId);
  }

  /** Takes the active span, which another instrumentation made, for the IDs on the access line. */
  adoptActiveSpan(): void {
    this.foreignSpan ??= trace.getActiveSpan();
  }

  /** Keeps the first error for the access line and the span. */
  noteError(error: unknown, mustBeSeen: boolean, isLate: boolean): void {
    if (!this.ended && this.failure === undefined) this.failure = { error, mustBeSeen, isLate };
    else if (mustBeSeen && error !== this.failure?.error) this.observer.writeError(this.method, error);
  }

  /** Runs once, in the call's context. */
  end(status: StatusObject, peer: string | undefined): void {
    this.ended = true;
    const logged = !this.ignored && this.publish(status, peer);
    if (!logged && this.failure?.mustBeSeen) this.observer.writeError(this.method, this.failure.error);
    this.watch?.end({
      status: statusName(status.code),
      details: status.details,
      failed: this.observer.isFailure(status.code),
      err: this.failure && this.observer.serializeError(this.failure.error),
      peer,
      traceId: this.foreignSpan?.spanContext().traceId,
    });
  }

  /** Says whether an access line was written. */
  private publish({ code, details }: StatusObject, peer: string | undefined): boolean {
    const { side, logger } = this.observer;
    const { method, requestId, server, sent, received, span, failure } = this;
    const histogram = histogramOf(this.observer);
    if (logger === undefined && span === undefined && histogram === undefined) return false;

    const durationMs = performance.now() - this.startedAt;
    const call: FinishedCall = {
      side,
      method,
      requestId,
      server,
      peer,
      code,
      details,
      failure,
      durationMs,
      sent,
      received,
    };
    if (span !== undefined)
      attempt('GRPC_CONTEXT_TELEMETRY_THREW', 'ending a span failed', endSpan, span, call);
    if (histogram !== undefined)
      attempt('GRPC_CONTEXT_TELEMETRY_THREW', 'recording a metric failed', recordDuration, histogram, call);
    if (logger === undefined) return false;
    return (
      attempt(
        'GRPC_CONTEXT_LOGGER_THREW',
        'the logger threw',
        writeAccessLine,
        this.observer,
        logger,
        call,
        span ?? this.foreignSpan,
      ) ?? false
    );
  }
}
