import grpc from '@grpc/grpc-js';
import {
  addLogFields,
  onRequestEnd,
  serverContextInterceptor,
  setTrailer,
  wrapService,
} from '../../dist/index.js';
import { handlers, streamsRequests } from '../../spec/support/echo.js';
import { listen } from '../support/loopback.js';
import { checkContext, checkEvents, logger, noteCall } from './hop.js';
import { NUMBER_KEY } from './plan.js';

const numberIn = (headers) => Number(headers.get(NUMBER_KEY)[0]);

/** Counts the calls that arrive. A handler would miss those that end before their request is read. */
function witness(method, call) {
  const listener = {
    onReceiveMetadata(headers, next) {
      const number = numberIn(headers);
      checkContext(number, 'a later interceptor');
      onRequestEnd(noteCall('server', number));
      addLogFields({ field: number });
      setTrailer(NUMBER_KEY, String(number));
      next(headers);
    },
  };
  return new grpc.ServerInterceptingCall(call, { start: (next) => next(listener) });
}

/** Serves all four kinds with `handle(number, exchange)`, and checks the context of every event. */
export function serve(handle, port) {
  const service = handlers((exchange) => {
    const { call, kind } = exchange;
    const number = numberIn(call.metadata);
    logger.info({ call: number }, 'handler started');
    checkEvents(number, 'server', call, ['cancelled', 'finish', 'close']);
    if (streamsRequests(kind)) checkEvents(number, 'server', call, ['data', 'end']);
    return handle(number, exchange);
  });
  return listen(wrapService(service), {
    interceptors: [serverContextInterceptor({ logger }), witness],
    port,
  });
}

export function answer(number, { call, callback, reply }, messages) {
  logger.info({ call: number }, 'answering');
  for (let sent = 1; sent < messages && !callback; sent++) {
    call.write({ count: number }, () => checkContext(number, "the server's write callback"));
  }
  reply({ count: number });
}
