// pino options for Datadog. If dd-trace is your OpenTelemetry provider, set its `logInjection: false`, or lines get `dd` twice.
import { logBindings } from 'grpc-request-context';
import pino from 'pino';

const decimal = (hex) => BigInt(`0x${hex.slice(-16)}`).toString();

export const datadog = (service) => ({
  mixin: logBindings,
  base: { service },
  messageKey: 'message',
  timestamp: () => `,"timestamp":${Date.now()}`,
  formatters: {
    level: (label) => ({ status: label }),
    log({ err, ...line }) {
      if (line.trace_id) line.dd = { trace_id: decimal(line.trace_id), span_id: decimal(line.span_id) };
      if (line.grpc?.code) line.duration = Math.round(line.grpc.durationMs * 1e6);
      if (err) {
        const { type, message = String(err), stack } = pino.stdSerializers.err(err);
        line.error = { kind: type, message, stack };
      }
      return line;
    },
  },
});
