// Sends calls from a caller through a front to a backend, each in a process of its own that checks itself.
import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { startChild } from '../support/child.js';
import { describeMachine, runCommand, wholeNumber } from '../support/cli.js';
import { takeCensus } from './census.js';
import { soakPage } from './page.js';
import { reportHeap, reportLedgers, reportStatuses } from './report.js';

// Node.js drops a connection after a burst of 1,000 stream resets, so each mixed batch gets new ones.
const BATCH = 1000;
const BASELINE_CALLS = 20_000;

const USAGE = `Usage: npm run soak -- [options]

  --calls N        how many mixed calls to make; one open stream then makes half as many (200000)
  --page-only      make only the calls that check the debug page's memory, of which there are as many
  --seed S         decides what happens to each call (1)
  --snapshots DIR  keep the heap snapshots there, to compare in Chrome DevTools
  --leak N         leak N bytes on each side of each call, to see the soak fail`;

/** Gives `ask(hop, name)` for each hop by its name, once all of them have come to rest. */
async function askAtRest(hops, ask) {
  // In the order of the calls, so that each hop has settled before the next is asked.
  for (const hop of Object.values(hops)) await hop.ask('settle');
  const answers = Object.entries(hops).map(async ([name, hop]) => [name, await ask(hop, name)]);
  return Object.fromEntries(await Promise.all(answers));
}

function takeHeaps(hops, pathStart) {
  return askAtRest(hops, async (hop, name) => {
    const file = `${pathStart}-${name}.heapsnapshot`;
    await hop.ask('snapshot', file);
    return takeCensus(file);
  });
}

/** Makes `total` calls through `runBatch(first, count)`, and takes the heaps early on and at the end. */
async function watchHeaps(hops, pathStart, total, runBatch) {
  let made = 0;
  async function heapsAfter(calls) {
    while (made < calls) {
      const count = Math.min(BATCH, calls - made);
      await runBatch(made, count);
      made += count;
    }
    return { calls, heaps: await takeHeaps(hops, `${pathStart}-${calls}`) };
  }
  const early = await heapsAfter(Math.min(BASELINE_CALLS, Math.floor(total / 2)));
  return { early, late: await heapsAfter(total) };
}

async function soak(hops, calls, folder) {
  const { caller, front, backend } = hops;
  const ports = { front: await front.ask('listen'), backend: await backend.ask('listen') };
  const reconnect = () =>
    Promise.all([caller.ask('reconnect', ports.front), front.ask('reconnect', ports.backend)]);

  async function restartBackend(batchSize) {
    await backend.ask('goDown', { afterCalls: Math.ceil(batchSize / 10) });
    await caller.ask('meetOutage');
    await backend.ask('listen', ports.backend);
  }

  const half = Math.floor(calls / 2);
  await reconnect();
  const mixed = await watchHeaps(hops, join(folder, 'mixed'), calls, async (first, count) => {
    // Midway, and at the start too, so that what Node.js loads for a first socket error is not taken for growth.
    const duringOutage = first === 0 || (first <= half && half < first + count);
    await Promise.all([
      duringOutage && restartBackend(count),
      caller.ask('call', { first, count, duringOutage }),
    ]);
    await reconnect();
  });

  await caller.ask('openLongStream');
  const long = await watchHeaps(hops, join(folder, 'stream'), half, (_, count) =>
    caller.ask('feedLongStream', count),
  );
  await caller.ask('endLongStream');

  reportStatuses(await caller.ask('statuses'));
  return [
    ...reportLedgers(await askAtRest(hops, (hop) => hop.ask('close'))),
    ...reportHeap('mixed calls', mixed),
    ...reportHeap('child calls of one open stream', long),
  ];
}

await runCommand(async () => {
  const option = (value) => ({ type: 'string', default: value });
  const { values } = parseArgs({
    options: {
      calls: option('200000'),
      seed: option('1'),
      leak: option('0'),
      snapshots: option(),
      'page-only': { type: 'boolean' },
      help: { type: 'boolean' },
    },
  });
  if (values.help) return console.log(USAGE);
  const calls = wholeNumber('calls', values.calls, 2 * BATCH);
  const leakBytes = wholeNumber('leak', values.leak, 0);
  const { seed, snapshots } = values;
  console.log(`${describeMachine()}; ${calls} calls, seed ${seed}\n`);

  const folder = snapshots ?? mkdtempSync(join(tmpdir(), 'grpc-soak-'));
  mkdirSync(folder, { recursive: true });
  const settings = { seed, longCall: calls, leakBytes, secret: randomBytes(32).toString('hex') };
  const start = (name) =>
    startChild(new URL(`${name}.js`, import.meta.url), {
      // Dropping the bytecode of start-up would free enough heap to hide a leak.
      flags: ['--no-flush-bytecode'],
      args: [JSON.stringify(settings)],
    });
  const names = values['page-only'] ? [] : ['caller', 'front', 'backend'];
  const hops = Object.fromEntries(names.map((name) => [name, start(name)]));
  const watched = start('watched');
  try {
    const failures = names.length > 0 ? await soak(hops, calls, folder) : [];
    failures.push(...(await soakPage(watched, calls, folder)));
    if (failures.length > 0) throw new Error(`The soak failed.\n${failures.join('\n')}`);
    console.log(`The soak passed in ${Math.round(process.uptime())} s.`);
  } finally {
    await Promise.all([...Object.values(hops), watched].map((child) => child.stop()));
    if (snapshots === undefined) rmSync(folder, { recursive: true });
  }
});
