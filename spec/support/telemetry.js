import { buffer } from 'node:stream/consumers';
import { context, metrics, propagation, trace } from '@opentelemetry/api';
import { MetricReader } from '@opentelemetry/sdk-metrics';
import { startTelemetry } from 'grpc-request-context/otel';
import { afterTest, recorder, serve, serveHttp } from './harness.js';

export const TRACE_ID = '0af7651916cd43dd8448eb211c80319c';
export const PARENT_ID = 'b7ad6b7169203331';
export const traceparent = (flags = '01') => `00-${TRACE_ID}-${PARENT_ID}-${flags}`;

class PullReader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

/** Starts the real SDK for one test, with its spans and metrics kept in memory. */
export function startSdk(processor = {}, reader = new PullReader()) {
  const [started, spans] = [[], recorder()];
  const idle = async () => {};
  const { shutdown } = startTelemetry({
    autoDetectResources: false,
    metricReaders: [reader],
    spanProcessors: [
      {
        onStart: (span) => started.push(span),
        onEnd: spans.add,
        forceFlush: idle,
        shutdown: idle,
        ...processor,
      },
    ],
  });
  afterTest(async () => {
    await shutdown();
    for (const api of [context, metrics, propagation, trace]) api.disable();
  });
  async function metric(name) {
    const { scopeMetrics } = (await reader.collect()).resourceMetrics;
    return scopeMetrics.flatMap((scope) => scope.metrics).find(({ descriptor }) => descriptor.name === name);
  }
  return { started, spans, metric };
}

/** OTLP receivers on loopback. Each gives its URL, and `received(signal)`: all the bytes sent for that signal. */
export const receivers = {
  async 'http/protobuf'() {
    const { add, received } = store();
    const url = await serveHttp(async (req, res) => {
      add(req.url.slice('/v1/'.length), await buffer(req));
      res.end();
    });
    return { url, received };
  },

  async grpc() {
    const { add, received } = store();
    const [service, implementation] = [{}, {}];
    const same = (bytes) => bytes;
    for (const [signal, name] of Object.entries({ traces: 'Trace', metrics: 'Metrics', logs: 'Logs' })) {
      const path = `/opentelemetry.proto.collector.${name.toLowerCase()}.v1.${name}Service/Export`;
      service[signal] = { path, requestDeserialize: same, responseSerialize: same };
      implementation[signal] = ({ request }, callback) => (
        add(signal, request),
        callback(null, Buffer.alloc(0))
      );
    }
    const { address } = await serve(implementation, [], { service });
    return { url: `http://${address}`, received };
  },
};

function store() {
  const bodies = { traces: [], metrics: [], logs: [] };
  return {
    add: (signal, bytes) => bodies[signal].push(bytes),
    received: (signal) => Buffer.concat(bodies[signal]),
  };
}

/** The variables that point all three signals at one collector. */
export function exportTo(url, protocol = 'http/protobuf') {
  const exporters = Object.fromEntries(
    ['TRACES', 'METRICS', 'LOGS'].map((signal) => [`OTEL_${signal}_EXPORTER`, 'otlp']),
  );
  return { ...exporters, OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_PROTOCOL: protocol };
}
