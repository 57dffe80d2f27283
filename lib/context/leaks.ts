import type { RequestState } from './request-state.js';
import { currentRequest, runInScope } from './store.js';

const STACK_FRAMES = 30;

/**
 * Detects a context leak: a unary or HTTP response that is sent in the context of another request, which has
 * ended. A request that is still open may rightly answer another, as in a long poll.
 */
export class LeakDetector {
  /** The methods reported so far, so it is bounded by the number of the server's methods. */
  private readonly reported = new Set<string>();

  /** Must be called synchronously from the code that sends the response to `request`. */
  check(request: RequestState, method: string): void {
    const other = currentRequest();
    // Work under `runDetached` is a separate request with the same ID, and is no leak.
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

/** V8's default of ten frames may show only interceptors, and not the application's code. */
function errorWithLongStack(message: string): Error {
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', Math.max(stackTraceLimit, STACK_FRAMES));
  const error = new Error(message);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return error;
}
