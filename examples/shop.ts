// The grpc-js set-up that all the examples share. `npm run generate` makes the types from the proto file.
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import * as grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import type { ProtoGrpcType } from './generated/shop.js';

export const definition = loadSync(fileURLToPath(new URL('../protos/shop.proto', import.meta.url)), {
  defaults: true,
});
const { shop } = grpc.loadPackageDefinition(definition) as unknown as ProtoGrpcType;
export const { Accounts, Inventory, Orders } = shop;

/** Binds a server to a loopback port, and gives its address. */
export async function listen(server: grpc.Server, port: number | string = 0): Promise<string> {
  const bind = promisify(server.bindAsync.bind(server));
  return `127.0.0.1:${await bind(`127.0.0.1:${port}`, grpc.ServerCredentials.createInsecure())}`;
}

/** Serves an inventory that takes 300 ms to reserve anything, so that an example runs by itself. Gives its address. */
export function startSampleInventory(): Promise<string> {
  const server = new grpc.Server();
  const reserve: grpc.handleUnaryCall<object, object> = (_, callback) => setTimeout(callback, 300, null, {});
  server.addService(Inventory.service, { reserve });
  return listen(server);
}

export function connect<Client>(
  Service: new (...args: ConstructorParameters<typeof grpc.Client>) => Client,
  address: string,
  interceptors: grpc.Interceptor[] = [],
): Client {
  return new Service(address, grpc.credentials.createInsecure(), { interceptors });
}

type Messages<Method> = Method extends (
  request: infer In,
  callback: grpc.requestCallback<infer Out>,
) => unknown
  ? { request: In; response: Out }
  : never;

/** A unary call as a promise. */
export function ask<Client, Name extends keyof Client>(
  client: Client,
  method: Name,
  request: Messages<Client[Name]>['request'],
  ...more: (grpc.Metadata | grpc.CallOptions)[]
): Promise<Messages<Client[Name]>['response']> {
  return Reflect.apply(promisify(client[method] as () => void), client, [request, ...more]);
}

export function stop(server: grpc.Server): Promise<void> {
  return promisify(server.tryShutdown).call(server);
}
