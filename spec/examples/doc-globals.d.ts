// What the TypeScript samples in the docs take as given.
declare const grpc: typeof import('@grpc/grpc-js');
declare const logger: import('pino').Logger;
declare const credentials: import('@grpc/grpc-js').ChannelCredentials;
declare const oneMore: import('@grpc/grpc-js').Interceptor;
declare const secret: Buffer;

type Item = { sku: string };
type Order = { id: string };

declare function fetchOrders(ids: readonly string[]): Promise<Order[]>;
declare const orders: {
  waitForReady: import('@grpc/grpc-js').Client['waitForReady'];
  trackOrder(
    order: Order,
    options?: import('@grpc/grpc-js').CallOptions,
  ): import('@grpc/grpc-js').ClientReadableStream<{ step: string }>;
};
declare const Orders: {
  new (...args: ConstructorParameters<typeof grpc.Client>): typeof orders;
  service: import('@grpc/grpc-js').ServiceDefinition;
};

type QueueMessage = { body: string; headers: Record<string, string> };
declare const queue: {
  publish(message: QueueMessage): void;
  subscribe(listener: (message: QueueMessage) => void): void;
};

type OrdersHandlers = import('../../examples/generated/shop/Orders.js').OrdersHandlers;
declare const tracker: { capture(error: unknown, tags: object): void };
