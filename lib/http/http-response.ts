import type { ServerResponse } from 'node:http';
import type { Http2ServerResponse, ServerHttp2Stream } from 'node:http2';
import type { PeerCertificate } from 'node:tls';
import { toText, type Values } from '../context/header-values.js';
import type { ResponseWriter } from '../context/request-state.js';
import { verifiedCertificate } from '../support/peer-certificate.js';

export type NodeResponse = ServerResponse | Http2ServerResponse;

/** Where `setHeader` and `sendHeaders` go in an HTTP request. */
export class HttpResponse implements ResponseWriter {
  private certificate: PeerCertificate | undefined;

  constructor(private readonly res: NodeResponse) {}

  /** The HTTP/2 stream. A route may answer on it directly, as with `respondWithFile`, which `res` does not see. */
  private get stream(): ServerHttp2Stream | undefined {
    return 'stream' in this.res ? this.res.stream : undefined;
  }

  get isClosed(): boolean {
    return (this.stream ?? this.res).destroyed;
  }

  private get isOpen(): boolean {
    return !this.res.headersSent && !this.isClosed;
  }

  setHeader(key: string, values: Values): boolean {
    if (!this.isOpen) return false;
    const text = values.map(toText);
    if (text.length === 0) this.res.removeHeader(key);
    else this.res.setHeader(key, text.length === 1 ? (text[0] as string) : text);
    return true;
  }

  setTrailer(): boolean {
    return false;
  }

  sendHeaders(): boolean {
    if (!this.isOpen) return false;
    // node:http2 has it too, though its types do not say so.
    (this.res as ServerResponse).flushHeaders();
    return true;
  }

  peerCertificate(): PeerCertificate | undefined {
    return (this.certificate ??= verifiedCertificate(this.res.req.socket));
  }

  isAnswered(): boolean {
    // `stream.writableEnded` alone is not enough: Node.js sets it for a HEAD request and for an aborted one too.
    const { res, stream } = this;
    return res.writableEnded || (stream?.headersSent === true && stream.writableEnded && !stream.aborted);
  }

  get statusCode(): number {
    return Number(this.stream?.sentHeaders?.[':status'] ?? this.res.statusCode);
  }
}
