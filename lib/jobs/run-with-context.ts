import { context as traceContext, ROOT_CONTEXT } from '@opentelemetry/api';
import {
  aFunction,
  aText,
  checkArgument,
  checkOptions,
  hasMethods,
  isRecord,
  optional,
} from '../support/options.js';
import { isThenable } from '../support/promises.js';
import { bindGenerator, isGeneratorObject } from '../context/bind-generator.js';
import {
  IncomingHeaders,
  travellingHeaderRules,
  type TravellingHeaderOptions,
} from '../context/incoming-headers.js';
import { anIdHeader, aRequestId } from '../context/request-id.js';
import { RequestState } from '../context/request-state.js';
import { currentRequest, currentScope, runInScope } from '../context/store.js';
import { continueTrace, headerMapGetter } from '../context/trace-headers.js';
import { aLogger } from '../observe/logger.js';
import { JobRecord, type Thrown, type JobOptions } from './job-record.js';
import { readMessageHeaders } from './message-headers.js';

export interface RunWithContextOptions extends JobOptions, TravellingHeaderOptions {
  /** Default: the ID in `headers`, or else a UUID v4. */
  requestId?: string;
  /**
   * Where the ID and the trace parent come from. Names in any case; strings, bytes, arrays of them, or the
   * attributes of an SQS or SNS message.
   */
  headers?: Readonly<Record<string, unknown>>;
  /** A list is tried in order, and its first name goes out. Default: `x-request-id`. */
  requestIdHeader?: string | readonly string[];
}

const someHeaders = optional(
  'a plain object, such as metadata.getMap() gives',
  (value) => isRecord(value) && !hasMethods(value, 'get'),
);

/**
 * Runs `fn` as a new request, for a job, a queue message or a test. It inherits nothing from a surrounding
 * request, and ends when `fn` returns, its promise settles or its generator ends.
 */
export function runWithContext<T>(options: RunWithContextOptions, fn: () => T): T {
  checkOptions('runWithContext', options, {
    requestId: aRequestId,
    headers: someHeaders,
    requestIdHeader: anIdHeader,
    ...travellingHeaderRules,
    name: aText,
    logger: aLogger,
  });
  checkArgument('runWithContext', 'fn', fn, aFunction);
  const incoming = new IncomingHeaders(options);
  const headers = readMessageHeaders(options.headers ?? {}, incoming);
  const requestId = options.requestId ?? incoming.ids.choose((name) => headerMapGetter.get(headers, name));
  const request = new RequestState({ requestId, requestIdHeader: incoming.ids.header });
  incoming.take(request, headers);
  const base = currentRequest() === undefined ? traceContext.active() : ROOT_CONTEXT;
  return run(
    request,
    new JobRecord(request, 'job', options, continueTrace(base, headers, headerMapGetter)),
    fn,
  );
}

/**
 * Runs background work under the same ID and trace, with copies of the log fields, keys and forwarded headers, but with no
 * deadline, cancellation or response. Outside a request it only calls `fn`.
 */
export function runDetached<T>(fn: () => T): T {
  checkArgument('runDetached', 'fn', fn, aFunction);
  const scope = currentScope();
  if (scope?.request === undefined) return fn();
  const { requestId, requestIdHeader, method, peer, report, fields, values } = scope.request;
  const copies = { fields: { ...fields, ...scope.branchFields }, values: new Map(values) };
  const detached = new RequestState({ requestId, requestIdHeader, method, peer, report, ...copies });
  return run(detached, new JobRecord(detached, 'detached'), fn);
}

function run<T>(request: RequestState, record: JobRecord, fn: () => T): T {
  const end = (failure?: Thrown): void => {
    if (request.ended) return;
    request.answer();
    request.end(failure !== undefined);
    record.end(failure);
  };
  const succeed = <V>(value: V): V => (isGeneratorObject(value) ? bindGenerator(value, end) : (end(), value));
  const fail = (error: unknown): never => {
    end({ error });
    throw error;
  };
  return runInScope(request, record.context, () => {
    try {
      const result = fn();
      return isThenable(result) ? (Promise.resolve(result).then(succeed, fail) as T) : succeed(result);
    } catch (error) {
      return fail(error);
    }
  });
}
