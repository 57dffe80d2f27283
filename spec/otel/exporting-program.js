// Makes one call of each kind under startTelemetry, shuts down, and prints what happened.
import { clientContextInterceptor } from 'grpc-request-context';
import { startTelemetry } from 'grpc-request-context/otel';

const exporters = { ...process.env };
const { echoing, KINDS, start } = await import('../support/harness.js');
// The harness turns all exporters off.
Object.assign(process.env, exporters);

const signalListeners = () => process.listenerCount('SIGTERM') + process.listenerCount('SIGINT');
const telemetry = startTelemetry({ serviceName: 'exporting', shutdownTimeoutMs: Number(process.argv[2]) });
const { call, finished } = await start(echoing(), { client: [clientContextInterceptor()] });
const codes = [];
for (const kind of KINDS) codes.push((await call(kind)).code);
await finished.reach(KINDS.length);

// Timers fire in order, so this tells whether shutdown kept to its timeout without measuring any time.
const shutdowns = Promise.all([telemetry.shutdown(), telemetry.shutdown()]);
const overdue = new Promise((resolve) => setTimeout(resolve, Number(process.argv[2]) + 50, 'overdue'));
const flushed = await Promise.race([shutdowns, overdue]);
console.log(
  JSON.stringify({ codes, flushed, traceId: finished[0].trace_id, signalListeners: signalListeners() }),
);
process.exit();
