// Reads the private field `http2Servers` of a server. With channelz off, `forceShutdown` closes no connection,
// and nothing public tells whether any call was still under way.
import type { Http2Session } from 'node:http2';

/** The server's present connections. */
export function sessionsOf(server: object): Http2Session[] {
  const { http2Servers } = server as { http2Servers?: Map<unknown, { sessions?: Set<Http2Session> }> };
  return [...(http2Servers?.values() ?? [])].flatMap(({ sessions }) => [...(sessions ?? [])]);
}
