import { parseArgs } from 'node:util';
import { requireH2load } from './harness/h2load.js';
import { isPinned } from './harness/pinning.js';
import { profile } from './harness/profile.js';
import { report } from './harness/report.js';
import { measure } from './harness/rounds.js';
import { DEFAULT_SUITES, suites } from './suites.js';
import { describeMachine, runCommand, wholeNumber } from './support/cli.js';

const variantsOf = (tables) => [...new Set(tables.flatMap(({ variants }) => variants))];

const USAGE = `Usage: npm run bench -- [suite...] [options]

  --only a,b      measure only these variants
  --sets N        how many fresh processes each variant gets
  --rounds N      how many measured rounds each process gets
  --profile a     write a CPU profile of this variant instead

Suites and their variants:
${Object.entries(suites)
  .map(([name, tables]) => `  ${name}: ${variantsOf(tables).join(', ')}`)
  .join('\n')}`;

function requireKnown(what, names, known) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`Unknown ${what} "${unknown}"\n\n${USAGE}`);
}

function chooseTables(names, options) {
  requireKnown('suite', names, Object.keys(suites));
  const tables = (names.length > 0 ? names : DEFAULT_SUITES).flatMap((name) => suites[name]);
  const only = (options.profile ?? options.only)?.split(',') ?? variantsOf(tables);
  requireKnown('variant', only, variantsOf(tables));
  return tables
    .filter(({ underLoad }) => underLoad || options.profile === undefined)
    .map((table) => ({
      ...table,
      variants: table.variants.filter((name) => only.includes(name)),
      sets: wholeNumber('sets', options.sets ?? table.sets),
      rounds: wholeNumber('rounds', options.rounds ?? table.rounds),
    }))
    .filter(({ variants }) => variants.length > 0);
}

await runCommand(async () => {
  const text = { type: 'string' };
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { only: text, sets: text, rounds: text, profile: text, help: { type: 'boolean' } },
  });
  if (values.help) return console.log(USAGE);
  const tables = chooseTables(positionals, values);
  if (tables.length === 0) throw new Error('An import cannot be profiled here. Use "node --cpu-prof".');
  if (tables.some(({ underLoad }) => underLoad)) requireH2load();

  console.log(`${describeMachine()}, ${isPinned ? 'pinned with taskset' : 'not pinned'}\n`);
  for (const table of tables) {
    if (values.profile === undefined) report(table, await measure(table));
    else for (const name of table.variants) await profile(table, name);
  }
});
