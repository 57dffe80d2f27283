import type { PeerCertificate, TLSSocket } from 'node:tls';

/** The peer's certificate, only if TLS has verified it. A server may be set to admit unverified peers. */
export function verifiedCertificate(socket: object | null | undefined): PeerCertificate | undefined {
  const tls = socket as Partial<TLSSocket> | null | undefined;
  const certificate = tls?.authorized === true ? tls.getPeerCertificate?.() : undefined;
  return certificate?.raw === undefined ? undefined : certificate;
}
