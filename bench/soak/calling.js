import grpc from '@grpc/grpc-js';
import { clientContextInterceptor } from '../../dist/index.js';
import { metadata, streamsRequests, streamsResponses } from '../../spec/support/echo.js';
import { connect } from '../support/loopback.js';
import { checkContext, checkEvents, ledger, logger, noteCall } from './hop.js';
import { ID_KEY, NUMBER_KEY } from './plan.js';

const interceptors = [clientContextInterceptor({ logger })];
// The client makes these itself, with no trailers, when it gives up or loses the connection.
const LOCAL_CODES = [grpc.status.CANCELLED, grpc.status.DEADLINE_EXCEEDED, grpc.status.UNAVAILABLE];
let client;

/** Calls in flight finish on the old connection. */
export function reconnect(port) {
  client?.close();
  client = connect(port, { interceptors, 'grpc.initial_reconnect_backoff_ms': 20 });
}

function checkTrailers(number, { code, metadata: trailers }) {
  const isEmpty = trailers.get(ID_KEY).length + trailers.get(NUMBER_KEY).length === 0;
  if (isEmpty && LOCAL_CODES.includes(code)) return;
  ledger.expectId(number, `the trailers of ${grpc.status[code]}`, trailers.get(ID_KEY).join());
  ledger.expect(number, 'the staged trailer', trailers.get(NUMBER_KEY).join(), String(number));
}

/** Starts a call to the next hop, and checks the context of all that comes back. `done` gives the status. */
export function startCall(kind, number, options = {}) {
  const noteEnd = noteCall('client', number);
  const request = { count: number };
  const args = [metadata({ [NUMBER_KEY]: String(number) }), options];
  if (!streamsRequests(kind)) args.unshift(request);
  if (!streamsResponses(kind)) args.push(() => checkContext(number, 'the callback'));
  const call = client[kind](...args);

  checkEvents(number, 'client', call, ['metadata', 'data', 'error', 'end']);
  call.on('metadata', (headers) => ledger.expectId(number, 'the headers', headers.get(ID_KEY).join()));
  const done = new Promise((resolve) => {
    call.on('status', (status) => {
      noteEnd();
      checkTrailers(number, status);
      resolve(status);
    });
  });
  return { call, done };
}

/** The same, for a call that sends all it has at once. */
export function sendCall(kind, number, messages, options) {
  const started = startCall(kind, number, options);
  if (!streamsRequests(kind)) return started;
  for (let sent = 0; sent < messages; sent++) {
    started.call.write({ count: number }, () => checkContext(number, "the client's write callback"));
  }
  started.call.end();
  return started;
}
