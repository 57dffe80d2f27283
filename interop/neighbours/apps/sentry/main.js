import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import * as Sentry from '@sentry/node';
import { defineServerInterceptor, getRequestId, serverContextInterceptor } from 'grpc-request-context';
import { connectDownstream, serve, untilCancelled } from '../echo.js';
import { logger } from '../logger.js';
import { interceptors } from './interceptors.js';

const signIn = defineServerInterceptor(() => ({
  async onRequestHeaders(headers) {
    await nextTurn();
    for (const id of headers.get('x-user')) Sentry.setUser({ id });
  },
}));
const downstream = connectDownstream();
let release;
const released = new Promise((resolve) => (release = resolve));

const first = process.env.WITHOUT_RECIPE ? [serverContextInterceptor({ logger })] : interceptors;
await serve(new grpc.Server({ interceptors: [...first, signIn] }), logger, {
  async failLater() {
    Sentry.addBreadcrumb({ category: 'test', message: getRequestId() });
    await released;
    throw new Error(`a bug in ${getRequestId()}`);
  },
  release,
  capture: () => Sentry.captureException(new Error('captured by hand')),
  unheardStream() {
    downstream.serverStream({}).resume();
    return untilCancelled(logger);
  },
  unheardPromise() {
    promisify(downstream.unary).call(downstream, {});
    return untilCancelled(logger);
  },
  rethrown() {
    downstream.unary({}, (error) => {
      if (error) throw error;
    });
    return untilCancelled(logger);
  },
  crash() {
    setImmediate(() => {
      throw new Error('an unrelated crash');
    });
  },
});
