import {
  SpanKind,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type Span,
  type Tracer,
  type TracerProvider,
} from '@opentelemetry/api';
import { parsePeer, type Address } from '../rpc/address.js';
import {
  addEndAttributes,
  addServer,
  isError,
  methodName,
  SCOPE_NAME,
  startAttributes,
} from './conventions.js';
import type { FinishedCall, Side } from './finished-call.js';

let cached: { provider: TracerProvider; tracer: Tracer } | undefined;

/** The tracer of today's provider, if there is one. */
export function currentTracer(): Tracer | undefined {
  const provider: TracerProvider & { getDelegateTracer?(name: string): Tracer | undefined } =
    trace.getTracerProvider();
  if (cached?.provider === provider) return cached.tracer;
  // The API's provider is a proxy, which has no delegate until an SDK registers.
  const tracer = provider.getDelegateTracer
    ? provider.getDelegateTracer(SCOPE_NAME)
    : provider.getTracer(SCOPE_NAME);
  if (tracer !== undefined) cached = { provider, tracer };
  return tracer;
}

export function startSpan(
  side: Side,
  method: string,
  server: Address | undefined,
  parent: Context,
): Span | undefined {
  const kind = side === 'server' ? SpanKind.SERVER : SpanKind.CLIENT;
  return currentTracer()?.startSpan(
    methodName(method),
    { kind, attributes: startAttributes(method, server) },
    parent,
  );
}

export function endSpan(span: Span, call: FinishedCall): void {
  if (span.isRecording()) {
    const attributes: Attributes = { 'request.id': call.requestId };
    // Behind hooks, a client learns its target only after the span has started.
    if (call.side === 'client') addServer(attributes, call.server);
    if (call.peer !== undefined) {
      const { host, port } = parsePeer(call.peer);
      attributes['network.peer.address'] = host;
      attributes['network.peer.port'] = port;
    }
    span.setAttributes(addEndAttributes(attributes, call));
    if (isError(call)) span.setStatus({ code: SpanStatusCode.ERROR, message: call.details });
    if (call.error !== undefined) {
      span.recordException({ name: call.error.type, message: call.error.message, stack: call.error.stack });
    }
  }
  span.end();
}
