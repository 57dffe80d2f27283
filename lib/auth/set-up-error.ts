import { status as Code } from '@grpc/grpc-js';
import type { RequestState } from '../context/request-state.js';
import { StatusError } from '../rpc/status-error.js';

/** Fails a call for a mistake in the set-up. The text is ours, so it may go to the client. */
export function setUpError(message: string): StatusError {
  return new StatusError(Code.INTERNAL, message);
}

export function requireRequest(owner: string, request: RequestState | undefined): RequestState {
  if (request !== undefined) return request;
  throw setUpError(`${owner} needs serverContextInterceptor before it in the server's interceptors`);
}
