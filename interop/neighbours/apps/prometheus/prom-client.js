import { status } from '@grpc/grpc-js';
import { defineServerInterceptor } from 'grpc-request-context';
import { Histogram } from 'prom-client';

const duration = new Histogram({
  name: 'grpc_server_handling_seconds',
  help: 'The duration of gRPC calls',
  labelNames: ['method', 'code'],
});

export const measure = defineServerInterceptor(({ method }) => {
  const stop = duration.startTimer({ method });
  return { onEnd: ({ code }) => stop({ code: status[code] }) };
});
