import { once } from 'node:events';
import http from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { httpContextMiddleware, logBindings, serverContextInterceptor } from 'grpc-request-context';
import pino from 'pino';
import { Echo, echoing, invoke, KINDS, pathOf } from './echo.js';
import { afterTest } from './hooks.js';

export * from './echo.js';
export { afterTest, warnings } from './hooks.js';
export { nextTurn };
export const Code = grpc.status;
export const UUID = /^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/;

const retryPolicy = {
  maxAttempts: 3,
  initialBackoff: '0.001s',
  maxBackoff: '0.001s',
  backoffMultiplier: 1,
  retryableStatusCodes: ['UNAVAILABLE'],
};
/** Client options that turn on grpc-js's own retries. */
export const THREE_ATTEMPTS = {
  'grpc.service_config': JSON.stringify({ methodConfig: [{ name: [{}], retryPolicy }] }),
};

export const raise = (error) => {
  throw error;
};
export const never = () => new Promise(() => {});
export const range = (length) => Array.from({ length }, (_, index) => index);
export const notes = (...texts) => texts.map((text) => ({ text }));

/** Defines one test for each kind of call. */
export function itForKinds(title, test, kinds = KINDS) {
  for (const kind of kinds) it(`${title} (${kind})`, () => test(kind));
}

export function deferred() {
  let resolve;
  const promise = new Promise((settle) => (resolve = settle));
  return Object.assign(promise, { resolve });
}

/** An array whose growth can be awaited. */
export function recorder() {
  const items = [];
  const waiters = new Set();
  return Object.defineProperties(items, {
    add: { value: (item) => void (items.push(item), waiters.forEach((check) => check())) },
    until: {
      value: (test) =>
        new Promise((resolve) => {
          const check = () => test(items) && (waiters.delete(check), resolve(items));
          waiters.add(check);
          check();
        }),
    },
    reach: { value: (length) => items.until(() => items.length >= length) },
  });
}

/** A real pino logger that writes to memory. `finished` holds only the access lines. */
export function captureLogs(options = {}) {
  const logs = { raw: [], lines: recorder(), finished: recorder() };
  function write(text) {
    const line = JSON.parse(text);
    logs.raw.push(text);
    logs.lines.add(line);
    if (line.msg === 'call finished') logs.finished.add(line);
  }
  logs.logger = pino({ level: 'debug', base: undefined, mixin: logBindings, ...options }, { write });
  logs.accessLine = async () => (await logs.finished.reach(1))[0];
  return logs;
}

export async function serve(
  implementation,
  interceptors,
  { service = Echo.service, credentials, ...options } = {},
) {
  const server = new grpc.Server({ interceptors, ...options });
  server.addService(service, implementation);
  const bind = promisify(server.bindAsync.bind(server));
  const port = await bind('127.0.0.1:0', credentials ?? grpc.ServerCredentials.createInsecure());
  afterTest(() => server.forceShutdown());
  return { server, port, address: `127.0.0.1:${port}` };
}

export function connect(address, interceptors = [], { Client = Echo, credentials, ...options } = {}) {
  const client = new Client(address, credentials ?? grpc.credentials.createInsecure(), {
    interceptors,
    'grpc.use_local_subchannel_pool': 1,
    'grpc.enable_http_proxy': 0,
    ...options,
  });
  afterTest(() => client.close());
  return client;
}

/**
 * A loopback server with the context interceptor and a logger, and a client for it.
 * `context: false` leaves the interceptor out; `before` and `after` go around it.
 */
export async function start(implementation = echoing(), setup = {}) {
  const {
    context = {},
    before = [],
    after = [],
    client: clientInterceptors,
    serverOptions,
    clientOptions,
  } = setup;
  const logs = setup.logs ?? captureLogs();
  const ours = context ? [serverContextInterceptor({ logger: logs.logger, ...context })] : [];
  const served = await serve(implementation, [...before, ...ours, ...after], serverOptions);
  const client = connect(served.address, clientInterceptors, clientOptions);
  return { ...served, ...logs, client, call: (kind = 'unary', options) => invoke(client, kind, options) };
}

let services = 0;

/** Echo under paths of its own, for a test of a warning that a process gives only once for each method. */
export async function startOwn(implementation, setup = {}) {
  const name = `/own${++services}.Echo/`;
  const service = Object.fromEntries(
    KINDS.map((kind) => [
      kind,
      { ...Echo.service[pathOf(kind).split('/')[2]], path: name + kind, ...setup.method },
    ]),
  );
  const started = await start(implementation, { ...setup, serverOptions: { service } });
  const client = connect(started.address, setup.client, {
    Client: grpc.makeClientConstructor(service, name),
  });
  return { ...started, client, call: (kind = 'unary', options) => invoke(client, kind, options) };
}

export async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => {
    server.closeAllConnections?.();
    server.close();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

export const serveHttp = (listener) => listen(http.createServer(listener));

export function serveInContext(route, options) {
  const middleware = httpContextMiddleware(options);
  return serveHttp((req, res) => middleware(req, res, () => route(req, res)));
}

/** The URL of a loopback port that nothing listens on. */
export async function closedUrl() {
  const server = http.createServer();
  const url = await listen(server);
  await once(server.close(), 'close');
  return url;
}

/** What `fn` returns, or what it throws. */
export function outcomeOf(fn) {
  try {
    return fn();
  } catch (error) {
    return error;
  }
}

/** Holds `Date.now()` at this time for the rest of the test. Timers are not affected. */
export function stopClock(time) {
  const { now } = Date;
  Date.now = () => time;
  afterTest(() => (Date.now = now));
}

export const moveClock = (offsetMs) => stopClock(Date.now() + offsetMs);
