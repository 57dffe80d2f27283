import type { IncomingHttpHeaders } from 'node:http';
import {
  context as traceContext,
  propagation,
  trace,
  type Context,
  type TextMapGetter,
  type TextMapSetter,
} from '@opentelemetry/api';
import { forwardedHeadersOf } from './forwarded-headers.js';
import { toText, toValues, type HeaderMap } from './header-values.js';
import { currentRequest } from './store.js';
import { tryOrWarn } from '../support/warnings.js';

/**
 * Makes a propagator's getter. Under a `-bin` name it gives a list of Buffers, even an empty one, since that is
 * what the propagator of `grpc-trace-bin` reads.
 * @param toHeader makes one text of the values of any other header
 */
function mapGetter(toHeader: (values: readonly string[]) => string | undefined): TextMapGetter<HeaderMap> {
  return {
    keys: (headers) => [...headers.keys()],
    get(headers, key) {
      const name = key.toLowerCase();
      const values = headers.get(name) as string[] | undefined;
      return name.endsWith('-bin') ? [...(values ?? [])] : values && toHeader(values);
    },
  };
}

export const metadataGetter = mapGetter((values) => values[0]);
export const headerMapGetter = mapGetter((values) => values.join(','));
export const httpGetter: TextMapGetter<IncomingHttpHeaders> = {
  keys: Object.keys,
  get: (headers, name) =>
    name.endsWith('-bin') ? (toValues(name, headers[name]) as string[]) : headers[name],
};

const textSetter: TextMapSetter<Record<string, string>> = {
  set: (headers, name, value: string | Buffer) =>
    (headers[name] = Buffer.isBuffer(value) ? toText(value) : value),
};

export function extractTrace<T>(base: Context, carrier: T, getter: TextMapGetter<T>): Context {
  const extract = (): Context => propagation.extract(base, carrier, getter);
  return (
    tryOrWarn('GRPC_CONTEXT_TELEMETRY_THREW', 'the trace propagator threw while reading headers', extract) ??
    base
  );
}

export function injectTrace<T>(source: Context, carrier: T, setter: TextMapSetter<T>): void {
  tryOrWarn('GRPC_CONTEXT_TELEMETRY_THREW', 'the trace propagator threw while writing headers', () =>
    propagation.inject(source, carrier, setter),
  );
}

/**
 * Adds the trace in the lower-case `headers` to `base`. If the active span is already in that trace, it stays
 * the parent: another instrumentation has started it from the same headers.
 */
export function continueTrace<T>(base: Context, headers: T, getter: TextMapGetter<T>): Context {
  const extracted = extractTrace(base, headers, getter);
  const active = trace.getActiveSpan();
  const isSameTrace =
    active !== undefined && active.spanContext().traceId === trace.getSpanContext(extracted)?.traceId;
  return isSameTrace ? trace.setSpan(extracted, active) : extracted;
}

/** The request ID, the forwarded headers and the trace headers, for `fetch` or a queue message. */
export function outgoingHeaders(): Record<string, string> {
  const request = currentRequest();
  const headers: Record<string, string> =
    request === undefined ? {} : { [request.requestIdHeader]: request.requestId };
  forwardedHeadersOf(request)?.forEach((values, name) => (headers[name] = values.map(toText).join(', ')));
  injectTrace(traceContext.active(), headers, textSetter);
  return headers;
}
