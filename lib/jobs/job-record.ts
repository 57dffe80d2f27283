import { performance } from 'node:perf_hooks';
import { context as traceContext, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import type { Context, Span } from '@opentelemetry/api';
import { addSpanIds, logBindings } from '../context/log-fields.js';
import type { RequestState } from '../context/request-state.js';
import { seam, type Watch } from '../context/watcher.js';
import { describeError } from '../observe/describe-error.js';
import { fieldsFirst, type Logger } from '../observe/logger.js';
import { currentTracer, toException } from '../observe/spans.js';
import { tryOrWarn } from '../support/warnings.js';
import { roundMs } from '../support/round-ms.js';

/** What was thrown, which may be anything. */
export type Thrown = { readonly error: unknown };

export interface JobOptions {
  /** Gives the job a span of this name, and names it on its line. Default: none. */
  name?: string;
  /** Writes one `job finished` line: at `info`, or at `error` with `err`. Default: none. */
  logger?: Logger;
}

/** Turns the start and end of one job into a span, a log line and a row of the debug page. None can harm the job. */
export class JobRecord {
  /** The trace context for the job's work. */
  readonly context: Context;
  private readonly name: string | undefined;
  private readonly logger: Logger | undefined;
  private readonly span: Span | undefined;
  private readonly watch: Watch | undefined;

  constructor(
    private readonly request: RequestState,
    kind: 'job' | 'detached',
    { name, logger, headers }: JobOptions & { headers?: object } = {},
    parent: Context = traceContext.active(),
  ) {
    this.name = name;
    this.logger = logger;
    if (name !== undefined) {
      const options = {
        kind: headers === undefined ? SpanKind.INTERNAL : SpanKind.CONSUMER,
        attributes: { 'request.id': request.requestId },
      };
      this.span = tryOrWarn('GRPC_CONTEXT_TELEMETRY_THREW', "starting a job's span failed", () =>
        currentTracer()?.startSpan(name, options, parent),
      );
    }
    this.context = this.span === undefined ? parent : trace.setSpan(parent, this.span);
    this.watch = seam.watcher?.start(
      'job',
      request,
      name ?? kind,
      trace.getSpanContext(this.context)?.traceId,
    );
  }

  /** Runs once, in the job's context. */
  end(failure: Thrown | undefined): void {
    const { span, logger, watch } = this;
    if (span !== undefined)
      tryOrWarn('GRPC_CONTEXT_TELEMETRY_THREW', "ending a job's span failed", endSpan, span, failure);
    if (logger === undefined && watch === undefined) return;
    const failed = failure !== undefined;
    const err = failure && readError(describeError, failure);
    if (logger !== undefined)
      tryOrWarn('GRPC_CONTEXT_LOGGER_THREW', "the logger threw on a job's line", () =>
        this.writeLine(logger, failed, err),
      );
    watch?.end({ status: failed ? 'FAILED' : 'OK', failed, err });
  }

  private writeLine(logger: Logger, failed: boolean, err: unknown): void {
    const line = logBindings();
    addSpanIds(line, this.span);
    const durationMs = roundMs(performance.now() - this.request.startedAt);
    line.job = { name: this.name, durationMs };
    if (err !== undefined) line.err = err;
    fieldsFirst(logger)[failed ? 'error' : 'info'](line, 'job finished');
  }
}

function readError<T>(read: (error: unknown) => T, { error }: Thrown): T | undefined {
  return tryOrWarn('GRPC_CONTEXT_TELEMETRY_THREW', "reading a job's error failed", read, error);
}

function endSpan(span: Span, failure: Thrown | undefined): void {
  if (failure !== undefined && span.isRecording()) {
    const exception = readError(toException, failure);
    span.setAttribute('error.type', exception?.name ?? '_OTHER');
    span.setStatus({ code: SpanStatusCode.ERROR, message: exception?.message });
    if (exception !== undefined) span.recordException(exception);
  }
  span.end();
}
