import { printTable } from '../support/cli.js';

/** The heap wanders by some hundred KiB even without a leak. Over 180,000 calls this is 6 bytes a call. */
const HEAP_TOLERANCE_KIB = 1024;

const number = (value) => value.toLocaleString('en-US');
const kib = (bytes) => Math.round(bytes / 1024);

/** Each of these prints its part, and returns what failed in it. */
export function reportHeap(title, { early, late }) {
  console.log(`### Heap after collection, in KiB: ${title}\n`);
  const growth = (hop) => kib(late.heaps[hop] - early.heaps[hop]);
  const hops = Object.keys(early.heaps);
  printTable(
    [
      'Process',
      `After ${number(early.calls)}`,
      `After ${number(late.calls)}`,
      `Growth (limit ${HEAP_TOLERANCE_KIB})`,
    ],
    hops.map((hop) => [hop, ...[kib(early.heaps[hop]), kib(late.heaps[hop]), growth(hop)].map(number)]),
  );
  return hops
    .filter((hop) => growth(hop) > HEAP_TOLERANCE_KIB)
    .map((hop) => `${hop}: the heap grew by ${growth(hop)} KiB over the ${title}`);
}

export function reportStatuses(statuses) {
  console.log('### Statuses of the mixed calls\n');
  const names = Object.keys(statuses).sort();
  printTable(names, [names.map((name) => number(statuses[name]))]);
  return statuses.UNAVAILABLE ? [] : ['no call met the backend while it was down'];
}

export function reportLedgers(ledgers) {
  console.log('### Calls, the long stream and its children included\n');
  const entries = Object.entries(ledgers);
  printTable(
    ['Side', 'Reached', 'Ended', 'Access lines', 'Spans'],
    entries.flatMap(([hop, { totals }]) =>
      Object.entries(totals)
        .filter(([, { calls }]) => calls > 0)
        .map(([side, { calls, ends, lines, spans }]) => [
          `${hop}, ${side}`,
          ...[calls, ends, lines, spans].map(number),
        ]),
    ),
  );
  const checks = entries.reduce((sum, [, { idChecks }]) => sum + idChecks, 0);
  console.log(`IDs checked in lines, callbacks, headers and trailers: ${number(checks)}\n`);
  return entries
    .filter(([, { problemCount }]) => problemCount > 0)
    .map(([hop, { problemCount, examples }]) =>
      [`${hop}: ${number(problemCount)} problems`, ...examples].join('\n  '),
    );
}
