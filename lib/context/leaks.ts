import type { RequestState } from './request-state.js';
import { currentRequest, runInScope } from './store.js';

const STACK_FRAMES = 30;

/**
 * Notices a callback that has crossed from one request to another: a single response that is given in the
 * context of a request which has ended. An open request may well answer another, as in a long poll.
 */
export class LeakDetector {
  /** At most the server's methods. */
  private readonly reported = new Set<string>();

  /** Runs where the response to `request` is given. */
  check(request: RequestState, method: string): void {
    const other = currentRequest();
    // What `runDetached` starts has the same ID, and ends on its own.
    if (!other?.ended || other.requestId === request.requestId || this.reported.has(method)) return;
    this.reported.add(method);
    const message =
      `a response to ${method} was given in the context of another request, which has ended, so log lines and ` +
      'calls there have the wrong ID. A pool or a queue has kept that context: await a promise in place of its ' +
      'callback, or wrap the callback in AsyncResource.bind';
    const place = errorWithLongStack(`the response was given here, under the ID ${other.requestId}`);
    runInScope(request, undefined, () => request.report(message, place, 'GRPC_CONTEXT_LEAK'));
  }
}

/** The default of ten frames may all be those of interceptors. */
function errorWithLongStack(message: string): Error {
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', Math.max(stackTraceLimit, STACK_FRAMES));
  const error = new Error(message);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return error;
}
