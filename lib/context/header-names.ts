const LEGAL_NAME = /^[0-9a-z_.-]+$/;

const CONNECTION_HEADERS = new Set([
  'connection',
  'http2-settings',
  'keep-alive',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
]);

/** grpc-js overwrites or removes these on the way. */
export const TRANSPORT_HEADERS: ReadonlySet<string> = new Set(['accept-encoding', 'host', 'user-agent']);

/** The W3C trace headers, which callers send whether or not this process has a propagator registered. */
export const TRACE_HEADERS: readonly string[] = ['traceparent', 'tracestate', 'baggage'];

/** The trace headers of Zipkin, AWS, Google Cloud, Jaeger, Sentry and OpenCensus, which a later hop may read. */
const OTHER_TRACE_HEADERS = new Set([
  'b3',
  'x-amzn-trace-id',
  'x-cloud-trace-context',
  'uber-trace-id',
  'jaeger-baggage',
  'jaeger-debug-id',
  'sentry-trace',
  'grpc-trace-bin',
  'grpc-tags-bin',
]);
/** The header prefixes of Zipkin, Datadog, Jaeger's baggage and OpenTracing. */
const TRACE_PREFIX = /^(?:x-b3|x-datadog|uberctx|ot-tracer|ot-baggage)-/;

/** Whether a header of this lower-case name carries a trace or baggage, in any of the common formats. */
export function isTraceHeader(name: string): boolean {
  return TRACE_HEADERS.includes(name) || OTHER_TRACE_HEADERS.has(name) || TRACE_PREFIX.test(name);
}

/** Why this lower-case header name is illegal on the wire, or `undefined`. Node.js throws on most such names. */
export function illegalNameProblem(name: string): string | undefined {
  // grpc-js gathers headers in a plain object, where "__proto__" vanishes.
  if (!LEGAL_NAME.test(name) || name === '__proto__') {
    return 'is not a legal header name; use letters, digits, "_", "." and "-"';
  }
  return CONNECTION_HEADERS.has(name)
    ? 'is a connection header, which HTTP/2 forbids; use another name'
    : undefined;
}

/** Caches the names that have passed `nameProblem`, since a look-up costs less than the checks. */
const usable = new Set<string>();
const MAX_USABLE = 256;
const MAX_USABLE_LENGTH = 64;

/** Why an application may not use this lower-case name, if it may not. */
export function nameProblem(name: string): string | undefined {
  if (usable.has(name)) return undefined;
  const reserved = name === 'content-type' || name === 'content-length' || name.startsWith('grpc-');
  const problem = reserved ? 'is reserved for the protocol; use another name' : illegalNameProblem(name);
  if (problem === undefined && usable.size < MAX_USABLE && name.length <= MAX_USABLE_LENGTH) usable.add(name);
  return problem;
}
