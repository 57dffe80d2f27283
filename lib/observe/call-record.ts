import { performance } from 'node:perf_hooks';
import type { Metadata, StatusObject } from '@grpc/grpc-js';
import { trace, type Attributes, type Context, type Span } from '@opentelemetry/api';
import type { RequestState } from '../context/request-state.js';
import { seam, type Watch } from '../context/watcher.js';
import { countWireBytes, type WireBytes } from '../grpc-js/wire-bytes.js';
import type { Address } from '../rpc/address.js';
import { attemptOf } from '../rpc/attempt.js';
import { statusName } from '../rpc/status.js';
import { tryOrWarn } from '../support/warnings.js';
import { writeAccessLine } from './access-line.js';
import { startAttributes } from './conventions.js';
import type { Failure, FinishedCall } from './finished-call.js';
import { currentInstruments, type Instruments } from './instruments.js';
import { askAttributes, type MetricsOptions } from './metrics-options.js';
import type { Observer } from './observer.js';
import { currentTracer, endSpan, startSpan } from './spans.js';

const THREW = 'GRPC_CONTEXT_TELEMETRY_THREW';

/** Makes a call's record, if there is a logger, an SDK or a debug page to tell of the call. */
export function makeRecord(observer: Observer, method: string): CallRecord | undefined {
  const hasAudience =
    observer.logger !== undefined ||
    seam.watcher !== undefined ||
    (observer.tracing && tryOrWarn(THREW, 'getting a tracer failed', currentTracer) !== undefined) ||
    instrumentsOf(observer) !== undefined;
  return hasAudience ? new CallRecord(observer, method) : undefined;
}

function instrumentsOf({ metrics, side }: Observer): Instruments | undefined {
  return metrics && tryOrWarn(THREW, 'making a histogram failed', currentInstruments, side);
}

function recordMetrics(instruments: Instruments, options: MetricsOptions, call: FinishedCall): void {
  const own = askAttributes(options);
  instruments.recordDuration(call, own);
  if (options.grpc) instruments.grpc.recordEnd(call, own);
}

/** Turns the start and end of one call into a log line, a span and metrics. None can harm the call. */
export class CallRecord {
  private requestId: string | undefined;
  private sent = 0;
  private received = 0;
  private readonly startedAt = performance.now();
  private readonly ignored: boolean;
  private server: Address | undefined;
  private target: string | undefined;
  private attempt: number | undefined;
  private bytes: WireBytes | undefined;
  private ended = false;
  /** The instruments whose count of open calls includes this call. */
  private counter: Instruments | undefined;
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
    if (this.observer.side === 'client') this.target = text;
  }

  /** Takes a server's request headers, or a client's response headers and trailers. */
  noteAttempt(metadata: Metadata): void {
    this.attempt ??= attemptOf(metadata);
  }

  /** Starts the call's span, if it is to have one, and returns the trace context for its work. */
  startSpan(parent: Context, more?: Attributes): Context {
    if (this.ignored) return parent;
    const attributes = Object.assign(startAttributes(this.method, this.server), more);
    this.span = tryOrWarn(
      THREW,
      'starting a span failed',
      startSpan,
      this.observer.side,
      this.method,
      attributes,
      parent,
    );
    return this.span === undefined ? parent : trace.setSpan(parent, this.span);
  }

  /**
   * Counts the call as open, and puts it on the debug page if one is up.
   * @param wire on a server, grpc-js's own call
   */
  open(request: RequestState | undefined, context?: Context, wire?: object): void {
    const { observer, method } = this;
    if (this.ignored) return;
    const instruments = (this.counter = instrumentsOf(observer));
    instruments?.addOpenCalls(method, 1);
    if (instruments !== undefined && observer.metrics?.grpc && wire !== undefined) {
      tryOrWarn(THREW, 'recording a metric failed', () => instruments.grpc.recordStart(method));
      this.bytes = countWireBytes(wire);
    }
    if (request !== undefined)
      this.watch = seam.watcher?.start(
        observer.side,
        request,
        method,
        context && trace.getSpanContext(context)?.traceId,
      );
  }

  /** Takes the active span, which another instrumentation made, for the IDs on the access line. */
  adoptActiveSpan(): void {
    this.foreignSpan ??= trace.getActiveSpan();
  }

  /** Keeps the first error for the access line and the span. Any other gets a line of its own. */
  noteError(error: unknown, mustBeSeen: boolean, isLate: boolean): void {
    if (!this.ended && this.failure === undefined) this.failure = { error, mustBeSeen, isLate };
    else if (mustBeSeen && error !== this.failure?.error) this.observer.writeError(this.method, error);
  }

  /** Runs once, in the call's context. */
  end(status: StatusObject, peer: string | undefined): void {
    const { observer, failure } = this;
    this.ended = true;
    this.counter?.addOpenCalls(this.method, -1);
    const logged = !this.ignored && this.publish(status, peer);
    if (!logged && failure?.mustBeSeen) observer.writeError(this.method, failure.error);
    this.watch?.end({
      status: statusName(status.code),
      details: status.details,
      failed: observer.isFailure(status.code) || failure?.isLate === true,
      err:
        failure && tryOrWarn(THREW, 'reading an error failed', () => observer.serializeError(failure.error)),
      peer,
      traceId: this.foreignSpan?.spanContext().traceId,
    });
  }

  /** Says whether an access line was written. */
  private publish({ code, details }: StatusObject, peer: string | undefined): boolean {
    const { observer, span } = this;
    const { side, logger, metrics } = observer;
    const instruments = this.counter ?? instrumentsOf(observer);
    if (logger === undefined && span === undefined && instruments === undefined) return false;

    const call: FinishedCall = {
      side,
      method: this.method,
      requestId: this.requestId,
      server: this.server,
      target: this.target,
      peer,
      code,
      details,
      failure: this.failure,
      durationMs: performance.now() - this.startedAt,
      sent: this.sent,
      received: this.received,
      bytes: this.bytes,
      attempt: this.attempt,
    };
    if (span !== undefined) tryOrWarn(THREW, 'ending a span failed', endSpan, span, call);
    if (instruments && metrics)
      tryOrWarn(THREW, 'recording a metric failed', recordMetrics, instruments, metrics, call);
    if (logger === undefined) return false;
    const lineSpan = span ?? this.foreignSpan;
    return (
      tryOrWarn(
        'GRPC_CONTEXT_LOGGER_THREW',
        'the logger threw',
        writeAccessLine,
        observer,
        logger,
        call,
        lineSpan,
      ) ?? false
    );
  }
}
