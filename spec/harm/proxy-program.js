// A proxy that is unready for a downstream failure. It prints what its callers got, if it lives to do so.
import { once } from 'node:events';
import http2 from 'node:http2';
import { promisify } from 'node:util';
import { clientContextInterceptor, defineClientInterceptor } from 'grpc-request-context';
import { Code, handlers, nextTurn, pathOf, raise, recorder, start } from '../support/harness.js';
import { clientInterceptorAt } from '../support/others.js';

const [style, ending, ...besides] = process.argv.slice(2);

const earlier = {
  'pipe behind a hook': [defineClientInterceptor(() => ({}))],
  'pipe behind a late status': [clientInterceptorAt('onReceiveStatus', setImmediate)],
};
const arrivals = recorder();
const backend = await start(
  handlers(({ fail }) =>
    ending === 'backend fails' ? fail({ code: Code.ABORTED, details: 'its own' }) : arrivals.add(),
  ),
  { client: [...(earlier[style] ?? []), clientContextInterceptor()] },
);
const { client } = backend;
const styles = {
  pipe: ({ call }) => client.serverStream({}).pipe(call),
  'pipe behind a hook': ({ call }) => client.serverStream({}).pipe(call),
  'pipe behind a late status': ({ call }) => client.serverStream({}).pipe(call),
  'beside a crash reporter': ({ call }) => client.serverStream({}).pipe(call),
  'pipe both ways': ({ call }) => call.pipe(client.bidi()).pipe(call),
  await: async ({ reply }) => reply(await promisify(client.unary).call(client, {})),
  async 'for await'({ call }) {
    try {
      for await (const note of client.serverStream({})) call.write(note);
    } finally {
      await nextTurn();
    }
  },
  // As RxJS reports the error of a subscription that has no handler for it.
  subscription: () => client.unary({}, (error) => setImmediate(raise, error)),
  callback: ({ reply }) => client.unary({}, (error, note) => (error ? raise(error) : reply(note))),
  'callback with a bug': ({ reply }) => client.unary({}, (_, note) => reply({ text: note.text })),
};
// As Sentry's does, this one leaves the exit to any other listener.
if (style === 'beside a crash reporter') {
  process.on('uncaughtException', (error) => {
    if (process.listenerCount('uncaughtException') === 1) process.exit((console.error(error), 1));
  });
}
if (besides.includes('a domain')) await import('node:domain');
if (besides.includes('a listener that exits'))
  process.on('uncaughtException', (error) => process.exit((console.error('heard', error), 3)));
const front = await start(handlers(styles[style]));

if (ending === 'deadline') {
  // A caller with no timer of its own, so that it learns what the proxy answers.
  const headers = {
    ':method': 'POST',
    ':path': pathOf('bidi'),
    'content-type': 'application/grpc',
    'grpc-timeout': '300m',
  };
  await once(http2.connect(`http://${front.address}`).request(headers).resume(), 'response');
} else {
  const pending = front.call('bidi', { open: true });
  await arrivals.reach(1);
  pending.call.cancel();
}
const { grpc } = await front.accessLine();
await backend.accessLine();
await nextTurn();
if (ending === 'cancel, then a rejection') Promise.reject(new Error('its own'));
if (ending === 'cancel, then an exception') setImmediate(raise, new Error('its own'));
await nextTurn();
await nextTurn();
console.log(grpc.code);
process.exit();
