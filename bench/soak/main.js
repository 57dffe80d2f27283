// Sends calls from a caller through a front to a backend, each in a process of its own that checks itself.
import { parseArgs } from 'node:util';
import { startChild } from '../support/child.js';
import { describeMachine, runCommand, wholeNumber } from '../support/cli.js';
import { reportHeap, reportLedgers, reportStatuses } from './report.js';

// Node.js drops a connection after a burst of 1,000 stream resets, so each mixed batch gets new ones.
const BATCH = 1000;
const BASELINE_CALLS = 20_000;

async function askAll(hops, command) {
  const answers = {};
  // In the order of the calls, so that each hop has settled before the next is asked.
  for (const [name, hop] of Object.entries(hops)) answers[name] = await hop.ask(command);
  return answers;
}

/** Makes `total` calls through `runBatch(first, count)`, and takes the heaps early on and at the end. */
async function watchHeaps(hops, total, runBatch) {
  let made = 0;
  async function heapsAfter(calls) {
    while (made < calls) {
      const count = Math.min(BATCH, calls - made);
      await runBatch(made, count);
      made += count;
    }
    return { calls, heaps: await askAll(hops, 'heap') };
  }
  const early = await heapsAfter(Math.min(BASELINE_CALLS, Math.floor(total / 2)));
  return { early, late: await heapsAfter(total) };
}

async function soak(hops, calls) {
  const { caller, front, backend } = hops;
  const ports = { front: await front.ask('listen'), backend: await backend.ask('listen') };
  const reconnect = () =>
    Promise.all([caller.ask('reconnect', ports.front), front.ask('reconnect', ports.backend)]);
  let restarted = false;

  const mixed = await watchHeaps(hops, calls, async (first, count) => {
    const duringOutage = !restarted && first >= Math.floor(calls / 2);
    restarted ||= duringOutage;
    await reconnect();
    await Promise.all([
      duringOutage && backend.ask('restart', { afterCalls: Math.ceil(count / 10) }),
      caller.ask('call', { first, count, duringOutage }),
    ]);
  });

  await reconnect();
  await caller.ask('openLongStream');
  const long = await watchHeaps(hops, Math.floor(calls / 2), (_, count) =>
    caller.ask('feedLongStream', count),
  );
  await caller.ask('endLongStream');

  return [
    ...reportStatuses(await caller.ask('statuses')),
    ...reportLedgers(await askAll(hops, 'close')),
    ...reportHeap('mixed calls', mixed),
    ...reportHeap('child calls of one open stream', long),
  ];
}

await runCommand(async () => {
  const { values } = parseArgs({
    options: { calls: { type: 'string', default: '200000' }, seed: { type: 'string', default: '1' } },
  });
  const calls = wholeNumber('calls', values.calls, 2 * BATCH);
  const { seed } = values;
  console.log(`${describeMachine()}; ${calls} calls, seed ${seed}\n`);

  const start = (name) =>
    startChild(new URL(`${name}.js`, import.meta.url), {
      // Dropping the bytecode of start-up would free enough heap to hide a leak.
      flags: ['--no-flush-bytecode'],
      args: [JSON.stringify({ seed, longCall: calls })],
    });
  const hops = { caller: start('caller'), front: start('front'), backend: start('backend') };
  try {
    const failures = await soak(hops, calls);
    if (failures.length > 0) throw new Error(`The soak failed.\n${failures.join('\n')}`);
    console.log(`The soak passed in ${Math.round(process.uptime())} s.`);
  } finally {
    await Promise.all(Object.values(hops).map((hop) => hop.stop()));
  }
});
