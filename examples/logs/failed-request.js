// Two logins. The one that works leaves one line, and the one that fails tells its whole story.
import grpc from '@grpc/grpc-js';
import {
  defineServerInterceptor,
  holdLogs,
  logBindings,
  logPayloads,
  serverContextInterceptor,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import pino from 'pino';
import { Accounts, ask, connect, listen, stop } from '../shop.js';

const destination = holdLogs(pino.destination());
const logger = pino({ level: 'debug', mixin: logBindings, base: null, timestamp: false }, destination);
const server = new grpc.Server({
  interceptors: [
    serverContextInterceptor({ logger, logHeaders: { 'x-tenant-id': 'tenant' } }),
    defineServerInterceptor(logPayloads({ logger })),
  ],
});

function login({ request }, callback) {
  logger.debug('asking the directory');
  if (request.user === 'guest') throw new StatusError(grpc.status.PERMISSION_DENIED, 'account locked');
  callback(null, { token: 't0k3n' });
}

server.addService(Accounts.service, wrapService({ login }));
const client = connect(Accounts, await listen(server));
const headers = new grpc.Metadata();
headers.set('x-tenant-id', 'acme');
for (const user of ['admin', 'guest']) {
  await ask(client, 'login', { user, password: 'pa55' }, headers).catch(() => {});
}
client.close();
await stop(server);
