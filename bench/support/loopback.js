import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { Echo } from '../../spec/support/echo.js';

export const HOST = '127.0.0.1';

export async function listen(
  implementation,
  { interceptors = [], definition = Echo.service, port = 0 } = {},
) {
  const server = new grpc.Server({ interceptors });
  server.addService(definition, implementation);
  const bind = promisify(server.bindAsync).bind(server);
  return { server, port: await bind(`${HOST}:${port}`, grpc.ServerCredentials.createInsecure()) };
}

/** A client with a connection of its own, whatever proxy the environment names. */
export function connect(port, options = {}) {
  return new Echo(`${HOST}:${port}`, grpc.credentials.createInsecure(), {
    'grpc.use_local_subchannel_pool': 1,
    'grpc.enable_http_proxy': 0,
    ...options,
  });
}
