// Checks the traps and 200 seeds, or other seeds. It takes over the clock and the uncaught errors, so it needs its own process.
//   DIFFERENTIAL_SEEDS=1000-9999 node spec/differential/main.js
import { inspect } from 'node:util';
import fc from 'fast-check';
import { check } from './check.js';
import { programOf, programs } from './programs.js';
import { TRAPS } from './traps.js';

const MAX_REPORTS = 3;
const seeds = /^(\d+)(?:-(\d+))?$/.exec(process.env.DIFFERENTIAL_SEEDS ?? '1-200');
if (seeds === null) {
  console.error('DIFFERENTIAL_SEEDS must be a number, or a range such as 1-200');
  process.exit(2);
}
const [first, last] = [Number(seeds[1]), Number(seeds[2] ?? seeds[1])];
const show = (value, breakLength) => inspect(value, { depth: null, breakLength, maxStringLength: 120 });
const kindOf = (name) => name.replace(/\d/g, '');

function print(title, { program, way, found }) {
  console.error(`${title} differs with ${way}:`);
  console.error(show(program, 110));
  for (const { name, at = 0, plain, ours } of found.slice(0, MAX_REPORTS)) {
    const from = (events) =>
      events
        .slice(at, at + 3)
        .map((event) => `\n    ${show(JSON.parse(JSON.stringify(event)), Infinity)}`)
        .join('');
    console.error(
      `${name}, from event ${at + 1}\n  without the library:${from(plain)}\n  with it:${from(ours)}`,
    );
  }
}

/** Shrinks the seed's program to a small one that still differs for the same witness, and prints that. */
async function report(seed, failure) {
  let smallest = { program: programOf(seed), ...failure };
  const isAlike = async (program) => {
    const found = await check(program);
    const isSameFault = found?.found.some(({ name }) => kindOf(name) === kindOf(failure.found[0].name));
    if (isSameFault) smallest = { program, ...found };
    return !isSameFault;
  };
  await fc.check(fc.asyncProperty(programs, isAlike), { seed, numRuns: 1, unbiased: true });

  print(`Seed ${seed}, made smaller,`, smallest);
  console.error(`To run it again: DIFFERENTIAL_SEEDS=${seed} node spec/differential/main.js\n`);
}

const traps = process.env.DIFFERENTIAL_SEEDS ? [] : Object.entries(TRAPS);
let failures = 0;
for (const [name, program] of traps) {
  const failure = await check(program);
  if (failure) print(`The program of ${name}`, { program, ...failure }, failures++);
}

let seed = first;
try {
  for (; seed <= last && failures < MAX_REPORTS; seed++) {
    const failure = await check(programOf(seed));
    if (failure) await report(seed, failure, failures++);
  }
  console.log(`${traps.length + seed - first} programs, of which ${failures} differ`);
} catch (error) {
  console.error(`Seed ${seed} could not be run`, show(programOf(seed), 110), error);
  failures++;
}
process.exit(failures > 0 ? 1 : 0);
