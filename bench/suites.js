import {
  clientCalls,
  serverCalls,
  serverHeap,
  serverMessages,
  serverSignedCalls,
} from './harness/subjects.js';
import { clients } from './variants/clients.js';
import { servers } from './variants/servers.js';

/** The first of a table's `variants` is its baseline. */
const table = (settings) => ({
  catalog: servers,
  unit: 'µs',
  digits: 1,
  comparison: 'ratio',
  targets: [],
  warmUpRounds: 8,
  sets: 1,
  rounds: 8,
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
    warmUpRounds: 4,
    sets: 3,
  });

export const suites = {
  unary: [
    table({
      name: 'unary',
      title: 'Server CPU per unary call',
      subject: serverCalls(1000),
      // Neighbours run closest in time, so those that a target compares stand side by side.
      variants: [
        'bare',
        'control',
        'hand-trailers',
        'hand',
        'ours',
        'ours-wrap',
        'ours-line',
        'hand-otel',
        'ours-spans',
        'nice-otel',
        'ours-metrics',
      ],
      targets: [
        { variant: 'ours', against: 'hand', atMost: 1 },
        { variant: 'ours-spans', against: 'hand-otel', atMost: 0.9 },
        { variant: 'ours-spans', against: 'nice-otel', below: 1 },
      ],
      sets: 4,
      rounds: 16,
    }),
  ],
  client: [
    table({
      name: 'client',
      title: 'Client CPU per unary call',
      subject: clientCalls(1000),
      catalog: clients,
      variants: ['bare', 'ours', 'ours-spans'],
      sets: 2,
    }),
  ],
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
  auth: [
    table({
      name: 'token',
      title: 'Server CPU per call with a bearer token',
      subject: serverCalls(1000),
      variants: ['ours', 'token-hs256', 'token-rs256', 'token-es256'],
    }),
    table({
      name: 'signature',
      title: 'Server CPU per signed call, from a grpc-js client',
      subject: serverSignedCalls(1000),
      variants: ['ours', 'signed-hs256', 'signed-es256'],
    }),
    table({
      name: 'signing',
      title: 'Client CPU per signed call',
      subject: clientCalls(1000),
      catalog: clients,
      variants: ['ours', 'sign-hs256', 'sign-es256'],
    }),
  ],
};
