import { printTable } from '../support/cli.js';

/** Without a leak the data still moves by some KiB: channelz's traces, object shapes, the sizes of tables. */
export const GROWTH_LIMIT_KIB = 64;

export const number = (value) => value.toLocaleString('en-US');
export const kib = (bytes) => Math.round(bytes / 1024) || 0;

function grewMost(before, after) {
  return [...after.kinds]
    .map(([kind, bytes]) => [kind, bytes - (before.kinds.get(kind) ?? 0)])
    .sort((a, b) => b[1] - a[1])
    .slice(0, 5)
    .map(([kind, bytes]) => `${kind}: ${number(bytes)} bytes more`);
}

export function reportStatuses(statuses) {
  console.log('### Statuses of the mixed calls\n');
  const names = Object.keys(statuses).sort();
  printTable(names, [names.map((name) => number(statuses[name]))]);
}

/** This and the next print their part, and return what failed in it. */
export function reportHeap(title, { early, late }) {
  console.log(`### Heap snapshots, in KiB: ${title}\n`);
  const growth = (hop, part) => kib(late.heaps[hop][part] - early.heaps[hop][part]);
  const hops = Object.keys(early.heaps);
  printTable(
    [
      'Process',
      `Data after ${number(early.calls)}`,
      `Growth by ${number(late.calls)} (limit ${GROWTH_LIMIT_KIB})`,
      "Growth of V8's compiled code",
    ],
    hops.map((hop) => [
      hop,
      ...[kib(early.heaps[hop].data), growth(hop, 'data'), growth(hop, 'compiler')].map(number),
    ]),
  );
  return hops
    .filter((hop) => growth(hop, 'data') > GROWTH_LIMIT_KIB)
    .map((hop) =>
      [
        `${hop}: the data grew by ${growth(hop, 'data')} KiB over the ${title}`,
        ...grewMost(early.heaps[hop], late.heaps[hop]),
      ].join('\n  '),
    );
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
  printTable(
    ['Process', 'Failed requests', 'Debug lines logged', 'Written'],
    entries.map(([hop, { held }]) => [hop, ...[held.failures, held.logged, held.written].map(number)]),
  );
  const checks = entries.reduce((sum, [, { idChecks }]) => sum + idChecks, 0);
  console.log(`IDs checked in lines, callbacks, headers and trailers: ${number(checks)}\n`);
  return entries
    .filter(([, { problemCount }]) => problemCount > 0)
    .map(([hop, { problemCount, examples }]) =>
      [`${hop}: ${number(problemCount)} problems`, ...examples].join('\n  '),
    );
}
