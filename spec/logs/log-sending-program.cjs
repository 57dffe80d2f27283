// holdLogs beside OpenTelemetry's pino instrumentation, which must be registered before pino is loaded.
const { PinoInstrumentation } = require('@opentelemetry/instrumentation-pino');
const { holdLogs, runWithContext } = require('grpc-request-context');
const { startTelemetry } = require('grpc-request-context/otel');

const [sent, warnings] = [[], []];
const idle = async () => {};
process.on('warning', ({ code, message }) => code?.startsWith('GRPC_') && warnings.push({ code, message }));
startTelemetry({
  autoDetectResources: false,
  instrumentations: [new PinoInstrumentation(JSON.parse(process.argv[2]))],
  logRecordProcessors: [{ forceFlush: idle, shutdown: idle, onEmit: ({ body }) => sent.push(body) }],
});

const pino = require('pino');
const held = holdLogs({ write() {} });
const logger = pino({ level: 'debug' }, pino.multistream([{ level: 'debug', stream: held }]));
for (const text of ['a', 'b']) runWithContext({}, () => logger.child({}).child({}).debug(text));
setImmediate(() => console.log(JSON.stringify({ sent, warnings })));
