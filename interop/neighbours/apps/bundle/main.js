import { createRequire } from 'node:module';
import { promisify } from 'node:util';

// The bundle patches what is loaded with require.
const require = createRequire(import.meta.url);
const grpc = require('@grpc/grpc-js');
const pino = require('pino');
const { defineServerInterceptor, drainServer, holdLogs, logBindings, logPayloads, serverContextInterceptor } =
  await import('grpc-request-context');
const { connectDownstream, serve } = await import('../echo.js');

const logger = pino({ level: 'debug', mixin: logBindings }, holdLogs(pino.destination()));
const options = { logger, tracing: process.env.TRACING !== 'false' };
const downstream = connectDownstream(options);
const interceptors = [serverContextInterceptor(options), defineServerInterceptor(logPayloads({ logger }))];

const server = new grpc.Server({ interceptors });

if (process.env.DRAINS) {
  const { telemetry } = await import('./telemetry.js');
  process.once('SIGTERM', async () => {
    logger.info('draining');
    await drainServer(server);
    await telemetry.shutdown();
    process.exit(0);
  });
}

await serve(server, logger, {
  async relay() {
    logger.debug('a held line');
    await promisify(downstream.unary).call(downstream, {});
  },
});
