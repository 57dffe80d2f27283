// At a public edge, nothing of the caller's ID, trace or baggage may travel inward by any way.
import type { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import { context as traceContext, propagation, ROOT_CONTEXT, trace, type Context } from '@opentelemetry/api';
import { extractTrace, httpGetter } from '../context/trace-headers.js';

export type NodeRequest = IncomingMessage | Http2ServerRequest;

const ADD_LISTENER = ['addListener', 'on', 'once', 'prependListener', 'prependOnceListener'];

/**
 * The active trace context, without what an HTTP instrumentation has taken from the caller's headers already.
 * Gives `undefined` if that is nothing.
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
  // The instrumentation has shadowed these, to run each listener in the caller's trace. We bind `emit` instead.
  for (const emitter of [req, res]) for (const name of ADD_LISTENER) Reflect.deleteProperty(emitter, name);
  return clean;
}

/** Replaces or removes a header, in each of the forms that a gateway may forward. */
export function replaceHeader(req: NodeRequest, name: string, value?: string): void {
  const { headers, rawHeaders } = req;
  if (headers[name] === value) return;
  // Node.js makes this on first use, from as many raw headers as there were at first.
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
