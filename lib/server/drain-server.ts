import { constants } from 'node:http2';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Server } from '@grpc/grpc-js';
import { sessionsOf } from '../grpc-js/server-sessions.js';
import { anInteger, checkArgument, checkOptions, hasMethods, optional } from '../support/options.js';
import { withTimeout } from '../support/promises.js';

export interface DrainServerOptions {
  /** How long calls may take before they are cut off. Default: 10000. */
  timeoutMs?: number;
}

const aServer = optional('a grpc-js Server', (value) => hasMethods(value, 'tryShutdown', 'forceShutdown'));

/**
 * Stops taking calls, waits for those under way, and cuts off the rest at the timeout. It resolves when each has
 * its access line and span: `true` if none was cut off. It never rejects, and installs no signal handler.
 */
export function drainServer(server: Server, options: DrainServerOptions = {}): Promise<boolean> {
  checkArgument('drainServer', 'server', server, aServer);
  checkOptions('drainServer', options, { timeoutMs: anInteger(0) });
  return drain(server, options.timeoutMs ?? 10_000);
}

async function drain(server: Server, timeoutMs: number): Promise<boolean> {
  const sessions = sessionsOf(server);
  await withTimeout(new Promise((resolve) => server.tryShutdown(resolve)), timeoutMs);
  // Node.js destroys a closed session once its last stream ends, so any other still has calls. The sessions
  // are listed again because a TLS handshake that was under way may have added one.
  const busy = [...sessions, ...sessionsOf(server)].filter((session) => !session.destroyed);
  server.forceShutdown();
  for (const session of busy) session.destroy(undefined, constants.NGHTTP2_CANCEL);
  // A destroyed stream emits `close` up to a turn later, and grpc-js tells interceptors a tick after that.
  await nextTurn();
  await nextTurn();
  return busy.length === 0;
}
