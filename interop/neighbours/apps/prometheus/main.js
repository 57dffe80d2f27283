import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { serverContextInterceptor } from 'grpc-request-context';
import { startTelemetry } from 'grpc-request-context/otel';
import { register } from 'prom-client';
import { connectDownstream, serve } from '../echo.js';
import { logger } from '../logger.js';
import { measure } from './prom-client.js';

startTelemetry();
const downstream = connectDownstream();

await serve(
  new grpc.Server({ interceptors: [serverContextInterceptor({ logger, metrics: { grpc: true } }), measure] }),
  logger,
  {
    relay: () =>
      promisify(downstream.unary)
        .call(downstream, {})
        .then(() => {}),
    promClient: () => register.metrics(),
  },
);
