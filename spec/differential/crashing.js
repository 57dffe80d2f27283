// A server whose request is cancelled with a call of its own under way, and which then crashes for another reason.
//   node spec/differential/crashing.js '{ "hasLibrary": true, "crash": "a timer throws" }'
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { Echo } from '../support/echo.js';

const { hasLibrary, crash, domain, listensTo = [], leavesUnheard } = JSON.parse(process.argv[2]);
const library = hasLibrary && (await import('grpc-request-context'));
const domains = domain && (await import('node:domain'));

// Beneath the frame that throws, the library's own may show.
Error.stackTraceLimit = 1;
for (const event of listensTo) {
  process.on(event, (error, origin) =>
    console.log(event, error.message, typeof origin === 'string' ? origin : ''),
  );
}
process.on('exit', (code) => console.log('exit', code));

function bug() {
  process.nextTick(console.log, 'a tick ran');
  queueMicrotask(() => console.log('a microtask ran'));
  setImmediate(() => (console.log('the process lives'), process.exit(0)));
  throw new TypeError('an unrelated bug');
}

const CRASHES = {
  'a timer throws'() {
    setTimeout(bug);
    // Due in the same pass over the timers.
    setTimeout(() => console.log('a timer ran'));
    for (const until = performance.now() + 2; performance.now() < until;);
  },
  'a promise rejects': () => setImmediate(async () => bug()),
  "the call's callback throws": bug,
};

function onCancelled() {
  if (domain !== 'entered') return CRASHES[crash]();
  const scope = domains.create().on('error', (error) => console.log('domain', error.message));
  scope.run(CRASHES[crash]);
}

const server = new grpc.Server({ interceptors: library ? [library.serverContextInterceptor()] : [] });
server.addService(Echo.service, {
  // The request. With `parent`, its call is cancelled on plain grpc-js too.
  serverStream(call) {
    // Only the library cancels these, and nothing is ready for that.
    if (leavesUnheard) {
      client.bidi().on('data', () => {});
      new Promise((_, reject) => client.clientStream(reject));
    }
    client.unary({}, { parent: call }, onCancelled);
  },
  unary: () => request.cancel(),
  clientStream() {},
  bidi() {},
});
const port = await promisify(server.bindAsync).call(
  server,
  '127.0.0.1:0',
  grpc.ServerCredentials.createInsecure(),
);
const client = new Echo(`ipv4:127.0.0.1:${port}`, grpc.credentials.createInsecure(), {
  'grpc.enable_http_proxy': 0,
  interceptors: library ? [library.clientContextInterceptor()] : [],
});
const request = client.serverStream({}).on('error', () => {});
