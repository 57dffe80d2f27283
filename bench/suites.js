import { importTime } from './harness/import-time.js';
import {
  clientCalls,
  overviewTime,
  serverCalls,
  serverCallsFrom,
  serverHeap,
  serverMessages,
  serverNewTokens,
} from './harness/subjects.js';
import { clients } from './variants/clients.js';
import { imports } from './variants/imports.js';
import { servers } from './variants/servers.js';

/** The first of a table's `variants` is its baseline. */
const table = (settings) => ({
  catalog: servers,
  unit: 'µs',
  digits: 1,
  comparison: 'ratio',
  targets: [],
  underLoad: true,
  // Node.js 24 is still compiling until about 20,000 calls.
  warmUpRounds: 25,
  sets: 1,
  rounds: 30,
  ...settings,
});

const overBare = (limit) => ['ours', 'ours-wrap'].map((variant) => ({ variant, against: 'bare', ...limit }));

const streamTable = (name, subject) =>
  table({
    name,
    title: `Server CPU per message ${name}`,
    subject,
    variants: ['bare', 'hand', 'ours', 'ours-wrap'],
    targets: overBare({ atMost: 1.1 }),
    digits: 2,
    warmUpRounds: 8,
    sets: 3,
    rounds: 16,
  });

// A table reports those of its targets whose two variants it has.
const SERVER_TARGETS = [
  { variant: 'ours', against: 'hand', atMost: 1 },
  { variant: 'ours-spans', against: 'otel', atMost: 1 },
  { variant: 'ours-spans', against: 'hand-otel', atMost: 0.9 },
  { variant: 'ours-spans', against: 'nice-otel', below: 1 },
  { variant: 'ours-line-spans', against: 'hand-line-otel', atMost: 0.85 },
  { variant: 'token-rs256', against: 'hand-jwt', atMost: 1 },
  { variant: 'ours-all', against: 'hand-all', atMost: 0.85 },
  { variant: 'signed-hs256', against: 'ours', atMost: 1.4 },
  { variant: 'debug-held', against: 'debug-written', atMost: 0.8 },
  { variant: 'page-on', against: 'page-off', atMost: 1.15 },
];

/** Gives a function that makes such a table. Neighbours run closest in time, so a target's two stand side by side. */
const tableOf = (defaults) => (variants, settings) => table({ ...defaults, variants, ...settings });

const unaryTable = tableOf({
  name: 'unary',
  title: 'Server CPU per unary call',
  subject: serverCalls(1000),
  targets: SERVER_TARGETS,
});
const clientTable = tableOf({
  name: 'client',
  title: 'Client CPU per unary call',
  subject: clientCalls(1000),
  catalog: clients,
  targets: [{ variant: 'ours', against: 'hand', atMost: 1 }],
});
const signatureTable = tableOf({
  name: 'signature',
  title: 'Server CPU per signed call, from a grpc-js client',
  // h2load cannot sign each call afresh. The unchecked baseline gets signed calls too, at much the same pace.
  subject: serverCallsFrom(({ signature = 'HS256' }) => `sign-${signature.toLowerCase()}`, 1000),
  targets: SERVER_TARGETS,
});
const connectionTable = unaryTable(['bare', 'hand', 'ours'], {
  name: 'connection',
  title: 'Server CPU per unary call, on the lasting connection of a grpc-js client',
  subject: serverCallsFrom(() => 'bare', 1000),
  sets: 5,
});
const newTokenTable = table({
  name: 'new-token',
  title: 'Server CPU per call with a token seen for the first time, from a grpc-js client',
  subject: serverNewTokens(500),
  variants: ['ours', 'hand-jwt', 'token-rs256'],
});

/** Each of the variants beside its twin on the last release, which it must not be slower than. */
const againstRelease = (makeTable, names, ...more) =>
  makeTable([...more, ...names.flatMap((name) => [name, `${name}@release`])], {
    name: 'release',
    targets: names.map((variant) => ({ variant, against: `${variant}@release`, atMost: 1 })),
    sets: 3,
    rounds: 20,
  });

export const suites = {
  import: [
    table({
      name: 'import',
      title: 'Time to import, once grpc-js is loaded',
      subject: importTime,
      catalog: imports,
      variants: ['otel', 'ours', 'ours@release', 'nice'],
      targets: [{ variant: 'ours', against: 'otel', atMost: 1 }],
      unit: 'ms',
      underLoad: false,
      warmUpRounds: 1,
      sets: 5,
      rounds: 5,
    }),
  ],
  release: [
    againstRelease(unaryTable, ['ours', 'ours-metrics', 'debug-held', 'payloads'], 'ours-again'),
    againstRelease(clientTable, ['ours']),
  ],
  unary: [
    unaryTable(
      [
        'bare',
        'control',
        'hand-trailers',
        'hand',
        'ours',
        'ours-wrap',
        'ours-line',
        'hand-otel',
        'ours-spans',
        'otel',
        'nice-otel',
        'ours-metrics',
        'hand-line-otel',
        'ours-line-spans',
      ],
      { sets: 3 },
    ),
    connectionTable,
  ],
  client: [clientTable(['bare', 'hand', 'ours', 'ours-spans'], { sets: 2 })],
  stream: [
    streamTable('sent', serverMessages('serverStream', 8, 2000)),
    streamTable('received', serverMessages('clientStream', 8, 4000)),
  ],
  heap: [
    table({
      name: 'heap',
      title: 'Server heap per call, with 10,000 streams open',
      subject: serverHeap(10_000),
      variants: ['bare', 'ours', 'ours-wrap'],
      targets: overBare({ below: 2048 }),
      unit: 'Bytes',
      digits: 0,
      comparison: 'excess',
      warmUpRounds: 1,
      rounds: 1,
    }),
  ],
  logs: [
    unaryTable(['debug-written', 'debug-held'], {
      name: 'logs',
      title: 'Server CPU per unary call, logging to a file',
      sets: 2,
    }),
  ],
  page: [
    unaryTable(['page-off', 'page-on'], {
      name: 'page',
      title: 'Server CPU per unary call, with the debug page off and on',
      sets: 5,
    }),
    table({
      name: 'overview',
      title: "Time to draw the debug page's overview for the first time, with 20,000 streams open",
      subject: overviewTime(20_000),
      variants: ['page-on'],
      targets: [{ variant: 'page-on', below: 50 }],
      unit: 'ms',
      // Someone on call meets code that has never run.
      warmUpRounds: 0,
      sets: 3,
      rounds: 1,
    }),
  ],
  auth: [
    unaryTable(['ours', 'token-hs256', 'token-es256', 'token-rs256', 'hand-jwt', 'hand-all', 'ours-all'], {
      name: 'token',
      title: 'Server CPU per call with a repeated bearer token',
    }),
    newTokenTable,
    signatureTable(['ours', 'signed-hs256', 'signed-es256']),
    clientTable(['ours', 'sign-hs256', 'sign-es256'], {
      name: 'signing',
      title: 'Client CPU per signed call',
    }),
  ],
  // Processes differ more than a process's rounds do, so the time goes into sets.
  targets: [
    unaryTable(
      [
        'bare',
        'hand',
        'ours',
        'otel',
        'ours-spans',
        'hand-line-otel',
        'ours-line-spans',
        'hand-jwt',
        'token-rs256',
        'hand-all',
        'ours-all',
        'debug-written',
        'debug-held',
      ],
      { sets: 5 },
    ),
    connectionTable,
    clientTable(['bare', 'hand', 'ours'], { sets: 5 }),
    signatureTable(['ours', 'signed-hs256'], { sets: 5 }),
    newTokenTable,
  ],
};

/** `targets` only repeats parts of the others. */
export const DEFAULT_SUITES = Object.keys(suites).filter((name) => name !== 'targets');
