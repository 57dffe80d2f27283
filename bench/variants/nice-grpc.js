import { createServer } from 'nice-grpc';
import { openTelemetryServerMiddleware } from 'nice-grpc-opentelemetry';
import { Echo } from '../../spec/support/echo.js';
import { createLogger } from '../measured/meter.js';
import { HOST } from '../support/loopback.js';
import { TRAILER } from './service.js';

/** It has no request ID and no mixin, so it does less than the variants that it is compared with. */
export function listenWithNiceGrpc() {
  const logger = createLogger();
  const server = createServer().use(openTelemetryServerMiddleware());
  server.add(
    { unary: Echo.service.Unary },
    {
      async unary(request, context) {
        logger.info({ text: request.text }, 'handled');
        context.trailer.set(...TRAILER);
        return request;
      },
    },
  );
  return server.listen(`${HOST}:0`);
}
