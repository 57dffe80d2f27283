// Cancels a request that has a child call, and then has a bug of its own. It runs with the library, or without.
import { parseArgs } from 'node:util';
import { clientContextInterceptor, defineClientInterceptor } from 'grpc-request-context';
import { handlers, nextTurn, recorder, start } from '../support/harness.js';

const text = { type: 'string' };
const { library, bug, beside } = parseArgs({ options: { library: text, bug: text, beside: text } }).values;

if (beside === 'a domain') await import('node:domain');
if (beside === 'a listener')
  process.on('uncaughtException', ({ message }) => (console.log('listener', message), process.exit(3)));
process.on('uncaughtExceptionMonitor', ({ message }, origin) => console.log('monitor', message, origin));

const hook = defineClientInterceptor(() => ({ onResponseHeaders: nextTurn }));
const lists = { none: [], context: [clientContextInterceptor()], hooks: [clientContextInterceptor(), hook] };
const arrivals = recorder();
const backend = await start(
  handlers(({ kind, call }) => (kind === 'unary' ? arrivals.add() : call.sendMetadata(call.metadata))),
  { client: lists[library], context: false },
);

function crash() {
  // It must never get to run.
  process.nextTick(() => (console.log('went on'), process.exit(0)));
  throw new TypeError('its own');
}

const front = await start(
  handlers(({ call }) => {
    const child = backend.client.unary({}, () => bug === 'in the callback' && crash());
    if (library === 'none') call.on('cancelled', () => child.cancel());
  }),
  { context: library === 'none' ? false : {} },
);
const pending = front.call();
await arrivals.reach(1);
pending.call.cancel();
await pending;
setTimeout(() => {
  if (bug === 'in a timer') crash();
  if (bug === 'in a promise') Promise.reject(new TypeError('its own'));
  if (bug === 'in a listener') backend.client.serverStream({}).on('metadata', crash);
}, 100);
