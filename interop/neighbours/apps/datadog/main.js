import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import tracer from 'dd-trace';
import { serverContextInterceptor } from 'grpc-request-context';
import pino from 'pino';
import { connectDownstream, serve } from '../echo.js';
import { datadog } from './log-recipe.js';

const logger = pino(datadog('echo'));
const options = { logger, tracing: process.env.TRACING !== 'false' };
const downstream = connectDownstream(options);

await serve(new grpc.Server({ interceptors: [serverContextInterceptor(options)] }), logger, {
  async relay() {
    await tracer.trace('own.work', async () => {});
    await promisify(downstream.unary).call(downstream, {});
  },
});
