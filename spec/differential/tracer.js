import { callOf } from './values.js';

const OUTCOMES = ['error', 'finish', 'cancelled'];

/** Patches `emit` on the call before the handler has it, as dd-trace does to learn how a stream ends. */
export function traced(stage, party, service) {
  const trace = (handler) => (call, callback) => {
    const see = stage.witness(`${party}'s tracer`, { call: callOf(call.metadata), party, side: 'server' });
    const { emit } = call;
    call.emit = function (event, ...args) {
      if (OUTCOMES.includes(event)) see(event, event, { code: args[0]?.code });
      return emit.call(this, event, ...args);
    };
    return handler(call, callback);
  };
  return Object.fromEntries(Object.entries(service).map(([name, handler]) => [name, trace(handler)]));
}
