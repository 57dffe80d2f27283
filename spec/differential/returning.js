// Handlers that return, throw and yield their answers, and the callback handlers that they stand for.
import { once } from 'node:events';
import { StatusError } from 'grpc-request-context';
import { streamsResponses } from '../support/echo.js';

/** Makes a returning handler of `handleCall`, which answers through the exchange that it is given. */
export function returning({ kind, handler }, handleCall) {
  if (!streamsResponses(kind)) {
    return (call) =>
      new Promise((resolve, reject) => {
        const fail = (error) => reject(toThrow(error));
        handleCall({ call, callback: (_, message) => resolve(message), fail })?.catch(reject);
      });
  }
  return (call) => {
    const queue = [];
    let wake;
    const add = (step) => (queue.push(step), wake?.());
    const responses = {
      // A first message may be written before the generator is returned.
      write: (message) => (mayWrite ? ((mayWrite = false), call.write(message)) : add({ message })),
      end: () => add({ isLast: true }),
    };
    let mayWrite = handler.returns === 'after a write';
    const fail = (error) => add({ error: toThrow(error) });
    handleCall({ call, responses, fail })?.catch((error) => add({ error }));
    mayWrite = false;

    return (async function* () {
      for (;;) {
        if (queue.length === 0) await new Promise((resolve) => (wake = resolve));
        const { message, error, isLast } = queue.shift();
        if (error) throw error;
        if (isLast) return;
        yield message;
      }
    })();
  };
}

const toThrow = (error) =>
  error.details === undefined ? error : new StatusError(error.code, error.details, error.metadata);

/** What one would write in place of a returning handler on plain grpc-js. */
export const callingBack = (handler) => (call, callback) => {
  const result = handler(call);
  const fail = (error) => {
    if (!(error instanceof StatusError)) throw error;
    if (!call.cancelled) (callback ?? call.emit.bind(call, 'error'))(error);
  };
  return callback ? result.then((message) => callback(null, message), fail) : copy(result, call).catch(fail);
};

async function copy(messages, call) {
  const closed = new Promise((resolve) => call.once('close', resolve));
  for await (const message of messages) {
    if (call.writable && !call.write(message))
      await Promise.race([once(call, 'drain').catch(() => {}), closed]);
    if (!call.writable) return;
  }
  if (call.writable) call.end();
}
