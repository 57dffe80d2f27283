import { counts } from '../measured/meter.js';

export const REQUEST = { text: 'order-12345' };
export const TRAILER = ['x-cache', 'miss'];

/**
 * The handlers of every grpc-js variant: one log line and one trailer a call. `setTrailer` either stages
 * the trailer, or returns Metadata for the handler to pass on.
 */
export function createService(logger, setTrailer) {
  function work(text) {
    logger.info({ text }, 'handled');
    return setTrailer(...TRAILER);
  }

  return {
    unary({ request }, callback) {
      callback(null, request, work(request.text));
    },

    serverStream(call) {
      const trailers = work(call.request.text);
      let left = call.request.count;
      function pump() {
        while (left-- > 0) {
          counts.messages++;
          if (!call.write(REQUEST)) return;
        }
        call.end(trailers);
      }
      call.on('drain', pump);
      pump();
    },

    clientStream(call, callback) {
      call.on('data', () => counts.messages++);
      call.on('end', () => callback(null, REQUEST, work(REQUEST.text)));
    },

    bidi(call) {
      const trailers = work(REQUEST.text);
      call.on('data', (message) => {
        counts.messages++;
        call.write(message);
      });
      call.on('end', () => call.end(trailers));
    },
  };
}
