import { setForwarded } from '../context/forwarded-headers.js';
import { currentRequest } from '../context/store.js';
import { checkEntry, type HeaderValue } from './metadata-rules.js';

/**
 * Sends a header with the request's later gRPC calls and in `outgoingHeaders()`, in place of any under that
 * key. Returns `false` outside a request.
 *
 * @throws TypeError if the wire cannot carry the key or value
 * @throws RangeError if it would take the forwarded headers over 4 KiB or 32 entries
 */
export function forwardHeader(key: string, value: HeaderValue): boolean {
  const request = currentRequest();
  const entry = checkEntry('forwardHeader', 'request header', key, value, request?.requestIdHeader);
  if (request !== undefined) setForwarded(request, ...entry);
  return request !== undefined;
}
