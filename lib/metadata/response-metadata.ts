import { currentRequest } from '../context/store.js';
import { checkEntry, type HeaderValue } from './metadata-rules.js';

/**
 * Stages a response header, in place of any staged under that key.
 * Returns `false` outside a request, or when the headers have gone out.
 *
 * @throws TypeError if the wire cannot carry the key or value
 * @throws RangeError if it would take the staged metadata over its limit
 */
export function setHeader(key: string, value: HeaderValue): boolean {
  const request = currentRequest();
  const entry = checkEntry('setHeader', 'header', key, value, request?.requestIdHeader);
  return request?.response?.setHeader(entry[0], entry[1], Array.isArray(value)) ?? false;
}

/** Like `setHeader`, for a trailer. Returns `false` outside a gRPC call, or when the status has gone out. */
export function setTrailer(key: string, value: HeaderValue): boolean {
  const request = currentRequest();
  const entry = checkEntry('setTrailer', 'trailer', key, value, request?.requestIdHeader);
  return request?.response?.setTrailer(entry[0], entry[1], Array.isArray(value)) ?? false;
}

/** Sends the staged headers now. Returns `false` outside a request, or when they have gone out. */
export function sendHeaders(): boolean {
  return currentRequest()?.response?.sendHeaders() ?? false;
}
