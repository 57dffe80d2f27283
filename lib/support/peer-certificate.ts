import type { PeerCertificate, TLSSocket } from 'node:tls';

/** The certificate of a socket's peer, only if it has passed verification. A server may let in others too. */
export function verifiedCertificate(socket: object | null | undefined): PeerCertificate | undefined {
  const tls = socket as Partial<TLSSocket> | null | undefined;
  const certificate = tls?.authorized === true ? tls.getPeerCertificate?.() : undefined;
  return certificate?.raw === undefined ? undefined : certificate;
}
