// For `trustIncoming: false`: keeps the caller's ID, trace and baggage from reaching downstream services.
import type { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import { context as traceContext, propagation, ROOT_CONTEXT, trace, type Context } from '@opentelemetry/api';
import { extractTrace, httpGetter } from '../context/trace-headers.js';

export type NodeRequest = IncomingMessage | Http2ServerRequest;

const ADD_LISTENER = ['addListener', 'on', 'once', 'prependListener', 'prependOnceListener'];

/**
 * The active trace context, without the span and baggage that an HTTP instrumentation has already taken from
 * the caller's headers. Gives `undefined` if there is nothing to remove.
 */
export function withoutCallersTrace(req: NodeRequest, res: EventEmitter): Context | undefined {
  const active = traceContext.active();
  const given = extractTrace(ROOT_CONTEXT, req.headers, httpGetter);
  const traceId = trace.getSpanContext(given)?.traceId;
  let clean = active;
  if (traceId !== undefined && traceId === trace.getSpanContext(active)?.traceId)
    clean = trace.deleteSpan(clean);
  if (propagation.getBaggage(given) && propagation.getBaggage(active))
    clean = propagation.deleteBaggage(clean);
  if (clean === active) return undefined;
  // The instrumentation has overridden these methods to run each listener in the caller's trace. Remove its
  // overrides: the middleware binds `emit` to the clean context instead.
  for (const emitter of [req, res]) for (const name of ADD_LISTENER) Reflect.deleteProperty(emitter, name);
  return clean;
}

/** Replaces or removes a header in `headers`, `headersDistinct` and `rawHeaders`, since a gateway may forward any. */
export function replaceHeader(req: NodeRequest, name: string, value?: string): void {
  const { headers, rawHeaders } = req;
  if (headers[name] === value) return;
  // Read this before `rawHeaders` shrinks: Node.js builds it lazily, using the original count of raw headers.
  const distinct = (req as Partial<IncomingMessage>).headersDistinct ?? {};
  for (let at = (rawHeaders?.length ?? 0) - 2; at >= 0; at -= 2) {
    if (rawHeaders[at]?.toLowerCase() === name) rawHeaders.splice(at, 2);
  }
  if (value === undefined) {
    delete headers[name];
    delete distinct[name];
  } else {
    headers[name] = value;
    distinct[name] = [value];
    rawHeaders?.push(name, value);
  }
}
