import { metrics, tracing } from '@opentelemetry/sdk-node';
import { importLibrary } from './library.js';

const { startTelemetry } = await importLibrary('otel');

class PullReader extends metrics.MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

/** Starts the real SDK with a batch processor whose exporter hands each span to `onSpan`. */
export function startSdk({ onSpan, withMetrics = false, instrumentations = [] }) {
  const processor = new tracing.BatchSpanProcessor({
    export(spans, done) {
      for (const span of spans) onSpan(span);
      done({ code: 0 });
    },
    async shutdown() {},
  });
  const reader = withMetrics ? new PullReader() : undefined;
  startTelemetry({
    autoDetectResources: false,
    spanProcessors: [processor],
    metricReaders: reader && [reader],
    instrumentations,
  });

  return {
    flush: () => processor.forceFlush(),
    /** How many durations the histograms have taken. */
    async countDurations() {
      const scopes = (await reader?.collect())?.resourceMetrics.scopeMetrics ?? [];
      return scopes
        .flatMap((scope) => scope.metrics)
        .filter(({ descriptor }) => descriptor.name.startsWith('rpc.'))
        .flatMap(({ dataPoints }) => dataPoints)
        .reduce((sum, { value }) => sum + value.count, 0);
    },
  };
}
