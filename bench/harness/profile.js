import { writeFileSync } from 'node:fs';
import { printTable } from '../support/cli.js';
import { check, warmSubject } from './rounds.js';
import { stopSubjects } from './subjects.js';

const ROWS = 25;

/** Writes what `--cpu-prof` would, less start-up and warm-up, and prints where the time went. */
export async function profile(table, name) {
  try {
    const subject = await warmSubject(table, name);
    await subject.child.ask('startProfile');
    for (let round = 0; round < table.sets * table.rounds; round++) await subject.round();
    const result = await subject.child.ask('stopProfile');
    await check(subject, name);

    const file = `${table.name}-${name}.cpuprofile`;
    writeFileSync(file, JSON.stringify(result));
    console.log(`### ${table.title}: ${name}\n\nOpen ${file} in Chrome DevTools for the call tree.\n`);
    printTable(['Self time', 'Function'], hottest(result));
  } finally {
    await stopSubjects();
  }
}

function hottest({ nodes }) {
  const hits = new Map();
  let total = 0;
  for (const { callFrame, hitCount } of nodes) {
    const { functionName, url, lineNumber } = callFrame;
    if (functionName === '(idle)') continue;
    const place = url && `${url.replace(/.*\/node_modules\/|.*\/(?=dist\/|bench\/)/, '')}:${lineNumber + 1}`;
    const key = `${functionName || '(anonymous)'} ${place}`.trim();
    hits.set(key, (hits.get(key) ?? 0) + hitCount);
    total += hitCount;
  }
  return [...hits]
    .sort((a, b) => b[1] - a[1])
    .slice(0, ROWS)
    .map(([key, count]) => [`${((100 * count) / total).toFixed(1)}%`, key]);
}
