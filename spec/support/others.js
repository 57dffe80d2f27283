// Other people's interceptors, as they write them on plain grpc-js.
import grpc from '@grpc/grpc-js';

const INBOUND_ON_SERVER = ['onReceiveMetadata', 'onReceiveMessage', 'onReceiveHalfClose'];
const INBOUND_ON_CLIENT = ['onReceiveMetadata', 'onReceiveMessage', 'onReceiveStatus'];

/** Calls `around(next)` where the event passes. grpc-js tells kinds of listener apart by their parameters. */
const passing = (around) => (value, next) => around(next === undefined ? value : () => next(value));

export function serverInterceptorAt(event, around) {
  const listener = INBOUND_ON_SERVER.includes(event) ? { [event]: passing(around) } : {};
  const responder = event.startsWith('onReceive') ? {} : { [event]: passing(around) };
  return (_, call) =>
    new grpc.ServerInterceptingCall(call, { start: (next) => next(listener), ...responder });
}

export function clientInterceptorAt(event, around) {
  const listener = INBOUND_ON_CLIENT.includes(event) ? { [event]: passing(around) } : {};
  const start = (headers, _, next) =>
    (event === 'start' ? around : (fn) => fn())(() => next(headers, listener));
  const requester = event.startsWith('onReceive') ? {} : { [event]: passing(around) };
  return (options, nextCall) => new grpc.InterceptingCall(nextCall(options), { ...requester, start });
}

/**
 * Patches `emit` on each call before its handler has it, as dd-trace does to learn how a stream ends.
 * @param listenerFor takes the call, and gives the function that sees its events
 */
export function patchingEmit(service, listenerFor) {
  const patch = (handler) => (call, callback) => {
    const listener = listenerFor(call);
    const { emit } = call;
    call.emit = function (...event) {
      listener(...event);
      return emit.apply(this, event);
    };
    return handler(call, callback);
  };
  return Object.fromEntries(Object.entries(service).map(([name, handler]) => [name, patch(handler)]));
}
