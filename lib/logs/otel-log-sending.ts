// OpenTelemetry's pino instrumentation replaces a logger's stream by a multistream of that stream and its own.
import { warnOnce } from '../support/warnings.js';

type Multistream = { streams?: { stream?: object }[] };

/** Warns if the instrumentation gets the logger's lines before `holdLogs` can hold them. */
export function checkLogSending(logger: object): void {
  const streams = streamOf(logger)?.streams;
  if (!Array.isArray(streams) || !streams.some(({ stream }) => stream && '_otelLogger' in stream)) return;
  warnOnce(
    'GRPC_CONTEXT_HOLD_LOGS_BYPASSED',
    "OpenTelemetry's pino instrumentation sends every line past holdLogs, the debug lines and payloads of " +
      'healthy requests too; set its option disableLogSending: true, or add pino to ' +
      'OTEL_NODE_DISABLED_INSTRUMENTATIONS, and ship lines with holdLogs(pino.transport(...))',
  );
}

/** pino keeps the stream under a private symbol on the root logger, which is its children's prototype. */
function streamOf(logger: object | null): Multistream | undefined {
  if (logger === null) return undefined;
  const key = Object.getOwnPropertySymbols(logger).find(({ description }) => description === 'pino.stream');
  return key === undefined
    ? streamOf(Reflect.getPrototypeOf(logger))
    : (Reflect.get(logger, key) as Multistream);
}
