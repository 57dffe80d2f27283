import { ServerInterceptingCall, status } from '@grpc/grpc-js';
import * as Sentry from '@sentry/node';
import { getRequestId, serverContextInterceptor } from 'grpc-request-context';
import { logger } from '../logger.js';

const onError = (error, { code }) =>
  Sentry.captureException(error, { tags: { request_id: getRequestId(), grpc_code: status[code] } });

const isolate = (method, call) =>
  new ServerInterceptingCall(call, { start: (next) => Sentry.withIsolationScope(() => next()) });

export const interceptors = [serverContextInterceptor({ logger, onError }), isolate];
