// Imports the module named on the command line, or requires it after --require,
// and prints what that loaded and started.
const { createHook } = require('node:async_hooks');
const { Session } = require('node:inspector');
const { fileURLToPath } = require('node:url');

const packages = new Set();
const files = new Set();
// Unlike `require.cache`, the debugger sees ES modules too.
const session = new Session();
session.connect();
session.on('Debugger.scriptParsed', ({ params }) => {
  const name = /.*\/node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(params.url)?.[1];
  if (name === undefined) return;
  packages.add(name);
  files.add(params.url.startsWith('file:') ? fileURLToPath(params.url) : params.url);
});
session.post('Debugger.enable');

// What a peer starts, such as the DNS resolver of grpc-js, is not the library's doing.
require('@grpc/grpc-js');
require('@opentelemetry/api');

// Unlike `getActiveResourcesInfo`, a hook also sees timers and sockets that were unref'd.
const started = new Set();
const LOADING = /^(PROMISE|TickObject|Microtask|FSREQ|FILEHANDLE)/;
const hook = createHook({ init: (id, type) => LOADING.test(type) || started.add(type) }).enable();

const target = process.argv.at(-1);
const load = async () => (process.argv.includes('--require') ? require(target) : import(target));

load().then(() => {
  hook.disable();
  console.log(JSON.stringify({ packages: [...packages], files: [...files], started: [...started] }));
});
