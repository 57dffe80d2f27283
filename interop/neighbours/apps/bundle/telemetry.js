import { getNodeAutoInstrumentations } from '@opentelemetry/auto-instrumentations-node';
import { startTelemetry } from 'grpc-request-context/otel';

export const telemetry = startTelemetry({
  instrumentations: getNodeAutoInstrumentations({
    '@opentelemetry/instrumentation-grpc': { enabled: false },
    '@opentelemetry/instrumentation-pino': { disableLogSending: true },
  }),
});
