import { types } from 'node:util';
import { status as Code } from '@grpc/grpc-js';
import { IDENTITY } from '../context/identity.js';
import { aRequestId, DEFAULT_ID_HEADER, newRequestId } from '../context/request-id.js';
import { RequestState, type LogFields } from '../context/request-state.js';
import { captureScope } from '../context/store.js';
import { isFailure } from '../observe/access-line.js';
import { abortReason } from '../rpc/abort-reason.js';
import { DEADLINE_DETAILS } from '../rpc/deadline.js';
import type { HeaderValue } from '../metadata/metadata-rules.js';
import { toStatusError } from '../rpc/status-error.js';
import {
  aFunction,
  anAbortSignal,
  aText,
  checkArgument,
  checkOptions,
  MAX_TIMER_MS,
  optional,
} from '../support/options.js';
import { RecordedResponse } from './recorded-response.js';

export interface TestRequestOptions {
  /** Default: a UUID v4. */
  requestId?: string;
  /** Default: `/test.Service/Method`. */
  method?: string;
  /** Epoch milliseconds, or a Date. The request is cancelled when it passes. Default: none. */
  deadline?: number | Date;
  /** Aborting it cancels the request. */
  signal?: AbortSignal;
  /** What `getIdentity()` gives. */
  identity?: unknown;
}

export interface TestRequestOutcome<Result> {
  /** What the function returned or resolved to. */
  result: Result | undefined;
  /** What it threw or rejected with, or else what it gave to `recordError`. */
  error: unknown;
  /** By lower-case key, with the values as they were set. */
  headers: Record<string, HeaderValue>;
  trailers: Record<string, HeaderValue>;
  /** The fields that `addLogFields` added. */
  logFields: LogFields;
}

/** Runs `fn` as a gRPC request with no server, for a handler's unit test. It resolves also when `fn` throws. */
export function testRequest<Result>(
  options: TestRequestOptions,
  fn: () => Result,
): Promise<TestRequestOutcome<Awaited<Result>>> {
  checkOptions('testRequest', options, {
    requestId: aRequestId,
    method: aText,
    deadline: optional(
      'epoch milliseconds or a Date',
      (value) => (typeof value === 'number' || types.isDate(value)) && !Number.isNaN(+value),
    ),
    signal: anAbortSignal,
    identity: () => undefined,
  });
  checkArgument('testRequest', 'fn', fn, aFunction);
  const response = new RecordedResponse();
  const deadline = Number(options.deadline ?? Infinity);
  const request = new RequestState({
    requestId: options.requestId ?? newRequestId(),
    requestIdHeader: DEFAULT_ID_HEADER,
    method: options.method ?? '/test.Service/Method',
    deadline: deadline === Infinity ? undefined : deadline,
    values: new Map([[IDENTITY, options.identity]]),
    response,
  });
  return captureScope(request).runInAsyncScope(run<Result>, undefined, request, response, options.signal, fn);
}

async function run<Result>(
  request: RequestState,
  response: RecordedResponse,
  signal: AbortSignal | undefined,
  fn: () => Result,
): Promise<TestRequestOutcome<Awaited<Result>>> {
  const stopWatching = cancelAtLimits(request, response, signal);
  let result: Awaited<Result> | undefined;
  let error: unknown;
  try {
    result = await fn();
    error = response.recordedError;
  } catch (thrown) {
    error = thrown;
  }
  stopWatching();
  request.progress.handlerAnswered();
  request.answer();
  request.end(error !== undefined && isFailure(toStatusError(error).code));
  return {
    result,
    error,
    headers: response.headers,
    trailers: response.trailers,
    logFields: { ...request.fields },
  };
}

/** Cancels and ends the request as a server would, whatever `fn` is doing. Returns a function that stops watching. */
function cancelAtLimits(
  request: RequestState,
  response: RecordedResponse,
  signal: AbortSignal | undefined,
): () => void {
  const context = captureScope(request);
  function cancel(code: Code): void {
    response.close();
    request.cancel(abortReason(code, code === Code.CANCELLED ? 'Cancelled by the client' : DEADLINE_DETAILS));
  }
  const endAs = (code: Code) => (): void =>
    context.runInAsyncScope(() => {
      cancel(code);
      request.end(isFailure(code));
    });
  const onAbort = endAs(Code.CANCELLED);
  const remainingMs = Math.max((request.deadline ?? Infinity) - Date.now(), 0);
  const timer =
    remainingMs <= MAX_TIMER_MS ? setTimeout(endAs(Code.DEADLINE_EXCEEDED), remainingMs) : undefined;
  signal?.addEventListener('abort', onAbort);
  // Not ended yet, so that `fn` can still add end listeners.
  if (signal?.aborted) cancel(Code.CANCELLED);
  else if (remainingMs === 0) cancel(Code.DEADLINE_EXCEEDED);
  return () => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', onAbort);
  };
}
