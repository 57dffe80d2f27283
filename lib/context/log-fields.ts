import { isSpanContextValid, trace, type Span } from '@opentelemetry/api';
import { aFunction, aRecord, checkArgument } from '../support/options.js';
import { bindGenerator, isGeneratorObject } from './bind-generator.js';
import type { LogFields, RequestState } from './request-state.js';
import { currentRequest, currentScope, runInScope } from './store.js';
import { quote, warnOnce } from '../support/warnings.js';

const RESERVED = new Set([
  'requestId',
  'trace_id',
  'span_id',
  'trace_flags',
  'level',
  'time',
  'msg',
  'err',
  'grpc',
]);

/**
 * The request ID, the log fields and the IDs of the active span: `pino({ mixin: logBindings })`.
 * The object is fresh each time, since pino writes a line's own fields into it.
 */
export function logBindings(): LogFields {
  const scope = currentScope();
  const request = scope?.request;
  const bindings: LogFields = request === undefined ? {} : { requestId: request.requestId };
  if (request?.fields !== undefined) Object.assign(bindings, request.fields);
  if (scope?.branchFields !== undefined) Object.assign(bindings, scope.branchFields);
  addSpanIds(bindings, trace.getActiveSpan());
  return bindings;
}

export function addSpanIds(bindings: LogFields, span: Span | undefined): void {
  if (span === undefined) return;
  const ids = span.spanContext();
  // A recording span comes from the SDK and has valid IDs, so it skips the costly check.
  if (!span.isRecording() && !isSpanContextValid(ids)) return;
  bindings.trace_id = ids.traceId;
  bindings.span_id = ids.spanId;
  bindings.trace_flags = ids.traceFlags === 1 ? '01' : ids.traceFlags.toString(16).padStart(2, '0');
}

/** Adds fields to every later line of the request, the access line included. Returns `false` outside one. */
export function addLogFields(fields: object): boolean {
  checkArgument('addLogFields', 'fields', fields, aRecord);
  const request = currentRequest();
  if (request !== undefined) putFields(request, fields);
  return request !== undefined;
}

export function putFields(request: RequestState, fields: object): void {
  request.fields = merge(request.fields, fields);
}

/** Adds fields for `fn` and what it starts, and returns its result. A generator has them until it ends. */
export function withLogFields<T>(fields: object, fn: () => T): T {
  checkArgument('withLogFields', 'fields', fields, aRecord);
  checkArgument('withLogFields', 'fn', fn, aFunction);
  const scope = currentScope();
  const branchFields = merge(scope?.branchFields, fields);
  return runInScope({ request: scope?.request, task: scope?.task, branchFields }, undefined, () => {
    const result = fn();
    return isGeneratorObject(result) ? bindGenerator(result) : result;
  });
}

export function isReservedField(name: string): boolean {
  // pino looks each name up in plain objects, where "toString" and its like find a method.
  return RESERVED.has(name) || name in Object.prototype;
}

function merge(base: LogFields | undefined, fields: object): LogFields {
  const merged = { ...base };
  for (const name of Object.keys(fields)) {
    if (isReservedField(name)) {
      warnOnce(
        'GRPC_CONTEXT_LOG_FIELD_NAME',
        `the log field ${quote(name)} is reserved and was left out; use another name`,
      );
    } else {
      // These two are allowed, with a warning, since a pino logger with `base: null` writes neither.
      if (name === 'pid' || name === 'hostname')
        warnOnce(
          'GRPC_CONTEXT_LOG_FIELD_NAME',
          `the log field ${quote(name)} is one that pino writes too, so lines may have it twice; use another name`,
        );
      merged[name] = (fields as LogFields)[name];
    }
  }
  return merged;
}
