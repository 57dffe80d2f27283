export interface Address {
  readonly host: string;
  readonly port: number | undefined;
}

const MAX_HOST_LENGTH = 255;
const HOST_AND_PORT = /^(?:\[([^\]]*)\]|([^:]*))(?::(\d{1,5}))?$/;
const SOCKET_SCHEME = /^unix(?:-abstract)?:(?:\/\/)?/;
const HOST_SCHEME = /^(?:dns|xds|ipv4|ipv6):(?:\/\/[^/]*\/)?/;

/** Reads `host`, `host:port` or `[ipv6]:port`. Anything else is all host. */
export function parseAddress(text: string): Address {
  const [, ipv6, name, port] = HOST_AND_PORT.exec(text) ?? [];
  return {
    host: (ipv6 ?? name ?? text).slice(0, MAX_HOST_LENGTH),
    port: port === undefined ? port : Number(port),
  };
}

/**
 * Parses a channel's target, such as `dns:orders:443` or `unix:/run/orders.sock`. An address list or a custom
 * resolver's target has no single host, so the whole target is the host, as OpenTelemetry's conventions ask.
 */
export function parseTarget(target: string): Address {
  if (SOCKET_SCHEME.test(target)) return { host: target.replace(SOCKET_SCHEME, ''), port: undefined };
  if (!HOST_SCHEME.test(target) || target.includes(',')) return { host: target, port: undefined };
  return parseAddress(target.replace(HOST_SCHEME, ''));
}

let lastPeer: { address: string; port: number; text: string } | undefined;

/** Formats a socket's peer like grpc-js's `getPeer()`. Caches the last, as consecutive calls often share a peer. */
export function formatPeer(socket: { remoteAddress?: string; remotePort?: number }): string | undefined {
  const { remoteAddress: address, remotePort: port } = socket;
  if (!address || !port) return address;
  if (lastPeer?.port !== port || lastPeer.address !== address)
    lastPeer = { address, port, text: `${address}:${port}` };
  return lastPeer.text;
}

/** Reads a peer, which grpc-js writes with or without brackets around an IPv6 address. */
export function parsePeer(peer: string): Address {
  const colon = peer.lastIndexOf(':');
  if (colon < 0 || peer.startsWith('[')) return parseAddress(peer);
  return { host: peer.slice(0, colon), port: Number(peer.slice(colon + 1)) };
}
