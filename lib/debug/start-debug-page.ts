import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { runOutsideRequests } from '../context/store.js';
import { addWatcher } from '../context/watcher.js';
import { aFunction, anInteger, aText, checkOptions } from '../support/options.js';
import { quote, warnOnce } from '../support/warnings.js';
import { isLoopback } from './access.js';
import { Recorder } from './recorder.js';
import { respond } from './respond.js';

export interface DebugPageOptions {
  /** Default: 0, for any free port. */
  port?: number;
  /** The address to listen on. One that is not loopback needs `authorize`. Default: `'127.0.0.1'`. */
  host?: string;
  /** The most memory that the page keeps requests in, from 64 KiB. Default: 8 MiB. */
  maxBytes?: number;
  /**
   * Lets a request in by giving `true` within five seconds. Anything else refuses it, and so does a throw.
   * Default: lets in those whose `Host` header is a loopback name.
   */
  authorize?: (req: IncomingMessage) => boolean | PromiseLike<boolean>;
}

export interface DebugPage {
  /** Such as `http://127.0.0.1:9470`. */
  readonly url: string;
  /** Stops serving and watching, and forgets every request. Never rejects. */
  readonly close: () => Promise<void>;
}

const MAX_CONNECTIONS = 100;
/** A response that nobody reads would keep its memory, and the process, for good. */
const IDLE_TIMEOUT_MS = 10_000;

/** Serves a page of this process's open, failed and slow requests. It does not keep the process alive. */
export async function startDebugPage(options: DebugPageOptions = {}): Promise<DebugPage> {
  checkOptions('startDebugPage', options, {
    port: anInteger(0, 65_535),
    host: aText,
    maxBytes: anInteger(65_536, Number.MAX_SAFE_INTEGER),
    authorize: aFunction,
  });
  const { port = 0, host = '127.0.0.1', maxBytes = 8 * 2 ** 20, authorize } = options;
  if (authorize === undefined && !isLoopback(host)) {
    throw new TypeError(
      `startDebugPage: host ${quote(host)} is not loopback, so others could read your logs; leave it out, or add "authorize"`,
    );
  }

  const recorder = new Recorder(maxBytes);
  const server = createServer((req, res) => void respond(req, res, recorder, authorize));
  server.maxConnections = MAX_CONNECTIONS;
  server.setTimeout(IDLE_TIMEOUT_MS).on('connection', (socket) => socket.unref());
  await runOutsideRequests(() => listen(server, host, port));
  server
    .unref()
    .on('error', (error) => warnOnce('GRPC_CONTEXT_DEBUG_PAGE', "the debug page's server failed", error));
  const removeWatcher = addWatcher(recorder);

  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => {
    removeWatcher();
    recorder.close();
    return new Promise((resolve) => server.close(() => resolve()).closeAllConnections());
  };
  return { url: urlOf(server.address() as AddressInfo), close: () => (closed ??= close()) };
}

async function listen(server: Server, host: string, port: number): Promise<void> {
  try {
    // The workers of a cluster would otherwise share a port, and each click would reach another process.
    await once(server.listen({ host, port, exclusive: true }), 'listening');
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const problem =
      code === 'EADDRINUSE'
        ? `port ${port} of ${host} is taken; choose another, or 0 for any free one`
        : `cannot listen on port ${port} of ${host} (${message}); check "host" and "port"`;
    throw Object.assign(new Error(`startDebugPage: ${problem}`, { cause }), { code });
  }
}

function urlOf({ address, family, port }: AddressInfo): string {
  const host = address === '0.0.0.0' || address === '::' ? 'localhost' : address;
  return `http://${family === 'IPv6' && host === address ? `[${host}]` : host}:${port}`;
}
