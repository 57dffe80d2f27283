import type { AsyncResource } from 'node:async_hooks';
import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import { status as Code } from '@grpc/grpc-js';
import { context as traceContext } from '@opentelemetry/api';
import { toHeaderMap } from '../context/header-values.js';
import {
  IncomingHeaders,
  incomingHeaderRules,
  type TravellingHeaderOptions,
} from '../context/incoming-headers.js';
import { LeakDetector } from '../context/leaks.js';
import type { RequestIdOptions } from '../context/request-id.js';
import { RequestState } from '../context/request-state.js';
import { capture, captureScope, currentScope, type CapturedContext } from '../context/store.js';
import { continueTrace, httpGetter } from '../context/trace-headers.js';
import { seam, type Watch } from '../context/watcher.js';
import { abortReason } from '../rpc/abort-reason.js';
import { formatPeer } from '../rpc/address.js';
import { checkOptions } from '../support/options.js';
import { replaceHeader, withoutCallersTrace, type NodeRequest } from './distrust.js';
import { HttpResponse, type NodeResponse } from './http-response.js';
import { watchRequest } from './watch-request.js';

export type HttpContextOptions = RequestIdOptions & TravellingHeaderOptions;

/** Takes the objects of node:http and Express, or Fastify's wrappers around them. */
export type HttpMiddleware = (
  req: IncomingMessage | { raw: IncomingMessage },
  res: ServerResponse | { raw: ServerResponse },
  next: () => void,
) => void;

/** Like `HttpMiddleware`, but also takes node:http2's objects, and returns the result of `next`, for Koa and Hono. */
export type ReturningMiddleware = <Next extends () => unknown>(
  req: IncomingMessage | Http2ServerRequest | { raw: IncomingMessage | Http2ServerRequest },
  res: ServerResponse | Http2ServerResponse | { raw: ServerResponse | Http2ServerResponse },
  next: Next,
  // If `next` is `any`, the result is `void`. Otherwise Fastify's types would take the middleware for an async hook.
) => 0 extends 1 & Next ? void : ReturnType<Next>;

const CONTEXT = Symbol.for('grpc-request-context.http-request.v1');
const CLIENT_LEFT = abortReason(Code.CANCELLED, 'The client closed the connection');

/** Makes each HTTP request a request context, and echoes its ID in a response header. */
export function httpContextMiddleware(options: HttpContextOptions = {}): ReturningMiddleware {
  checkOptions('httpContextMiddleware', options, incomingHeaderRules);
  const incoming = new IncomingHeaders(options);
  const leaks = new LeakDetector();
  const middleware = (...[request, response, next]: Parameters<ReturningMiddleware>): unknown => {
    if (typeof next !== 'function' || !('httpVersion' in request || 'raw' in request)) {
      throw new TypeError(
        "httpContextMiddleware takes Node.js's (req, res, next); for Koa, Hono and Fastify, see docs/integrations/http-frameworks.md",
      );
    }
    const req: NodeRequest & { [CONTEXT]?: AsyncResource } = 'httpVersion' in request ? request : request.raw;
    const res = 'setHeader' in response ? response : response.raw;
    // A request that passes the middleware twice, in nested routers for one, keeps its ID.
    const known = req[CONTEXT]?.runInAsyncScope(capture);
    if (known !== undefined) return known.rejoin(next, undefined);
    return (req[CONTEXT] = begin(req, res, incoming, leaks)).runInAsyncScope(next);
  };
  return middleware as ReturningMiddleware;
}

function begin(
  req: NodeRequest,
  res: NodeResponse,
  incoming: IncomingHeaders,
  leaks: LeakDetector,
): CapturedContext {
  const { ids } = incoming;
  const response = new HttpResponse(res);
  const requestId = ids.choose((name) => req.headers[name]);
  const request = new RequestState({
    requestId,
    requestIdHeader: ids.header,
    peer: formatPeer(req.socket),
    response,
  });
  if (incoming.isListing) incoming.take(request, toHeaderMap(Object.entries(req.headers)));
  const trace = ids.trustIncoming
    ? continueTrace(traceContext.active(), req.headers, httpGetter)
    : withoutCallersTrace(req, res);
  const context = captureScope(request, trace);
  const watch = seam.watcher && watchRequest(seam.watcher, req, request, trace ?? traceContext.active());
  if (!ids.trustIncoming)
    for (const name of incoming.untrustedNames(Object.keys(req.headers))) replaceHeader(req, name);
  replaceHeader(req, ids.header, requestId);
  response.setHeader(ids.header, [requestId]);
  bindEvents(req, context);
  // `end()` emits `prefinish` synchronously, so the leak check sees the context of the code that answers.
  bindEvents(res, context, (event) => event === 'prefinish' && leaks.check(request, 'an HTTP request'));
  watchAnswer(res, request);
  watchEnd(req, res, response, request, context, watch);
  return context;
}

/** Runs an emitter's events in the request's context. Node.js emits body events in the socket's context. */
function bindEvents(
  emitter: EventEmitter,
  context: CapturedContext,
  before?: (event: unknown) => void,
): void {
  const { emit } = emitter;
  // Not assigned directly to `emitter.emit`: V8 may allocate such a function literal in the old generation,
  // where it would keep the request alive until the next full collection.
  const emitInContext: EventEmitter['emit'] = (...args) => {
    before?.(args[0]);
    return currentScope() === context.scope
      ? emit.apply(emitter, args)
      : context.runInAsyncScope(emit, emitter, ...args);
  };
  emitter.emit = emitInContext;
}

/** Wraps `res.end` to learn when the handler answers, since no event reports that once the client has left. */
function watchAnswer(res: NodeResponse, { progress }: RequestState): void {
  const end = res.end as (...args: unknown[]) => unknown;
  const endAsAnswer = (...args: unknown[]): unknown => (progress.handlerAnswered(), end.apply(res, args));
  res.end = endAsAnswer as typeof res.end;
}

function watchEnd(
  req: NodeRequest,
  res: NodeResponse,
  response: HttpResponse,
  request: RequestState,
  context: CapturedContext,
  watch: Watch | undefined,
): void {
  const connection = 'stream' in req && req.httpVersionMajor === 2 ? req.stream : req.socket;
  const end = (): void => {
    if (request.ended) return;
    const isAnswered = response.isAnswered();
    if (isAnswered) request.answer();
    else request.cancel(CLIENT_LEFT);
    request.end(response.statusCode >= 500);
    const { failed, peer } = request;
    watch?.end({ status: isAnswered ? `${response.statusCode}` : 'CANCELLED', failed, peer });
  };
  res.once('close', end);
  // A pipelined response that still waits for its turn on the socket never emits `close`.
  req.once('close', () => connection.destroyed && end());
  if (connection.destroyed || response.isClosed) {
    // An earlier middleware has answered, or the client has left. The route still gets its turn to add end listeners.
    if (!response.isAnswered()) context.runInAsyncScope(request.cancel, request, CLIENT_LEFT);
    context.runInAsyncScope(setImmediate, undefined, end);
  }
}
