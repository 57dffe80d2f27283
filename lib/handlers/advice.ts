import type { HandlerStream } from '../grpc-js/handler-stream.js';
import { warnOnce } from '../support/warnings.js';

/** Warning texts for a handler whose return value makes its call hang or get the wrong answer. */
export const ADVICE = {
  noMessage:
    'takes no callback and gave no message, so its call stays open; ' +
    'return the response ({} for an empty one), or take (call, callback)',
  generatorForUnary: 'is a generator, but its method has a unary response; return the response',
  returnedBesideCallback:
    'returned a message, which is ignored since it declares the callback; remove that parameter',
  returnedToStream:
    'returned messages, which are ignored on a response stream; make it an async generator, and yield them',
  callbackAfterReturn:
    'called back after the message that it returned had been sent as its answer, so the callback was ignored; ' +
    'declare (call, callback) on the handler and on any wrapper around it, since fn.length decides',
};

export function advise(call: HandlerStream, advice: string): void {
  warnOnce('GRPC_CONTEXT_HANDLER_RESULT', `the handler of ${call.getPath?.()} ${advice}`);
}
