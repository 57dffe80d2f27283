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
import { parsePeer } from '../rpc/address.js';
import { realErrorOf } from '../rpc/status-error.js';
import { fullStack } from '../support/full-stack.js';
import { tryOrWarn } from '../support/warnings.js';
import { addEndAttributes, addServer, isErrorStatus, methodName, SCOPE } from './conventions.js';
import { describeError } from './describe-error.js';
import type { FinishedCall, Side } from './finished-call.js';

let cached: { provider: TracerProvider; tracer: Tracer } | undefined;

/** The tracer of the currently registered provider, if there is one. */
export function currentTracer(): Tracer | undefined {
  const provider: TracerProvider & { getDelegateTracer?(...scope: typeof SCOPE): Tracer | undefined } =
    trace.getTracerProvider();
  if (cached?.provider === provider) return cached.tracer;
  // The API's provider is a proxy, which has no delegate until an SDK registers.
  const tracer = provider.getDelegateTracer
    ? provider.getDelegateTracer(...SCOPE)
    : provider.getTracer(...SCOPE);
  if (tracer !== undefined) cached = { provider, tracer };
  return tracer;
}

export function startSpan(
  side: Side,
  method: string,
  attributes: Attributes,
  parent: Context,
): Span | undefined {
  const kind = side === 'server' ? SpanKind.SERVER : SpanKind.CLIENT;
  return currentTracer()?.startSpan(methodName(method), { kind, attributes }, parent);
}

export function endSpan(span: Span, call: FinishedCall): void {
  if (span.isRecording()) {
    if (call.requestId !== undefined) span.setAttribute('request.id', call.requestId);
    if (call.attempt !== undefined) span.setAttribute('grpc.attempt', call.attempt);
    // Set again, since the target is not known at the span's start if a later interceptor creates its call late.
    if (call.side === 'client') span.setAttributes(addServer({}, call.server));
    if (call.peer !== undefined) span.setAttributes(peerAttributes(call.peer));
    span.setAttributes(addEndAttributes({}, call));
    const exception =
      call.failure &&
      tryOrWarn('GRPC_CONTEXT_TELEMETRY_THREW', 'reading an error failed', toException, call.failure.error);
    if (isErrorStatus(call))
      span.setStatus({ code: SpanStatusCode.ERROR, message: exception?.message || call.details });
    if (exception !== undefined) span.recordException(exception);
  }
  span.end();
}

let lastPeer: { text: string; attributes: Attributes } | undefined;

/** Caches the last peer's attributes, since consecutive calls most often share a connection. */
function peerAttributes(text: string): Attributes {
  if (lastPeer?.text !== text) {
    const { host, port } = parsePeer(text);
    lastPeer = { text, attributes: { 'network.peer.address': host, 'network.peer.port': port } };
  }
  return lastPeer.attributes;
}

export function toException(error: unknown): { name: string; message: string; stack: string | undefined } {
  const real = realErrorOf(error);
  const { type, message } = describeError(real);
  return { name: type, message, stack: fullStack(real) };
}
