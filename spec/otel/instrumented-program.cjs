// Runs beside the stock gRPC instrumentation, which must be registered before grpc-js is required.
const { GrpcInstrumentation } = require('@opentelemetry/instrumentation-grpc');
const { startTelemetry } = require('grpc-request-context/otel');

const spans = [];
const idle = async () => {};
startTelemetry({
  instrumentations: [new GrpcInstrumentation()],
  spanProcessors: [{ onStart: (span) => spans.push(span), onEnd() {}, forceFlush: idle, shutdown: idle }],
});
require('@grpc/grpc-js');

async function main() {
  const { clientContextInterceptor, wrapService } = await import('grpc-request-context');
  const { captureLogs, echoing, KINDS, start } = await import('../support/harness.js');
  for (const wrap of [wrapService, (implementation) => implementation]) {
    for (const kind of KINDS) {
      const logs = captureLogs();
      const options = { logger: logs.logger, tracing: false };
      let traceparents;
      const implementation = echoing(({ call }) => {
        traceparents = call.metadata.get('traceparent');
        logs.logger.info('working');
      });
      await (
        await start(wrap(implementation), { context: options, client: [clientContextInterceptor(options)] })
      ).call(kind);
      const lines = await logs.lines.reach(3);
      console.log(
        JSON.stringify({ traceparents, lines, spans: spans.splice(0).map((span) => span.spanContext()) }),
      );
    }
  }
  process.exit();
}

main();
