// The first hop: HTTP in, gRPC out.
import http, { type IncomingMessage, type ServerResponse } from 'node:http';
import * as grpc from '@grpc/grpc-js';
import { SpanKind, trace } from '@opentelemetry/api';
import {
  clientContextInterceptor,
  defineClientInterceptor,
  getRequestId,
  httpContextMiddleware,
  onRequestEnd,
  waitForStatus,
} from 'grpc-request-context';
import { connect, Orders } from '../shop.js';
import { loggerFor, payloadsTo, withTenant } from './log.js';

const logger = loggerFor('gateway');

export interface Answer {
  status: string;
  messages: unknown[];
  trailers: Record<string, grpc.MetadataValue>;
}

/** Serves `POST /orders/<sku>` and `GET /orders/<id>`, and answers with what its gRPC client got. */
export function gatewayServer(ordersAddress: string): http.Server {
  const orders = connect(Orders, ordersAddress, [
    clientContextInterceptor({ logger }),
    defineClientInterceptor(payloadsTo(logger)),
  ]);

  async function route(req: IncomingMessage, res: ServerResponse) {
    logger.info(`${req.method} ${req.url}`);
    const name = /^\/orders\/(\w+)$/.exec(req.url ?? '')?.[1];
    if (name === undefined) return res.writeHead(404).end();
    logger.debug('asking the orders service');
    const messages: unknown[] = [];
    const item = { sku: name, quantity: 1, email: 'buyer@shop.example' };
    const options = { deadline: Date.now() + 60_000 };
    const call =
      req.method === 'POST'
        ? orders.placeOrder(item, options, (error, order) => order && messages.push(order))
        : orders.trackOrder({ id: name }, options).on('data', (progress) => messages.push(progress));
    const { code, metadata } = await waitForStatus(call);
    const trailers = Object.fromEntries(
      Object.entries(metadata.getMap()).filter(([key]) => key.startsWith('x-')),
    );
    const answer: Answer = { status: grpc.status[code], messages, trailers };
    res.statusCode = code === grpc.status.OK ? 200 : 502;
    res.end(`${JSON.stringify(answer)}\n`);
  }

  // The middleware makes no span. In production, @opentelemetry/instrumentation-http makes this one.
  function traced(req: IncomingMessage, res: ServerResponse) {
    const options = { kind: SpanKind.SERVER, attributes: { 'request.id': getRequestId() } };
    trace.getTracer('gateway').startActiveSpan(`${req.method} /orders`, options, (span) => {
      onRequestEnd(() => span.end());
      route(req, res);
    });
  }

  const withContext = httpContextMiddleware(withTenant);
  return http.createServer((req, res) => withContext(req, res, () => traced(req, res)));
}
