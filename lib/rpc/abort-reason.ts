import { status as Code } from '@grpc/grpc-js';
import { StatusError } from './status-error.js';
import { statusName } from './status.js';

/** Returns a factory for the `reason` of a request's signal, so that no error is made unless the signal is used. */
export function abortReason(given: Code, details: string): () => Error {
  return () => {
    const code = given === Code.OK ? Code.CANCELLED : given;
    const cause = new StatusError(code, details);
    const options = { name: 'AbortError', cause };
    const reason = new DOMException(`The request ended as ${statusName(code)}: ${details}`, options);
    // Until `stack` is read, V8 keeps the receiver of each frame alive, the call among them.
    void [reason.stack, cause.stack];
    return reason;
  };
}
