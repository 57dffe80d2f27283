import { byHand } from './by-hand/index.js';
import { differences } from './compare.js';
import { firstRace } from './races.js';
import { ROWS } from './rows.js';
import { run } from './run.js';
import { waysOf, withLibrary } from './with-library.js';

/** No row excuses a new death. These only get a program past a hang, perhaps to a bug of its own. */
const REVIVING = [
  ROWS.iteration,
  ROWS.destroyed,
  ROWS.caught,
  ROWS.unsafeMetadata,
  ROWS.neverSent,
  ROWS.earlyCancel,
];

/** What plain grpc-js breaks too is beyond the library: a client's own cancel can end an upload as if it were whole. */
function newlyBroken(plain, ours, way) {
  const known = plain.ledger.brokenPromises({}).map(({ name }) => name);
  const isRace = way.hasHooks && firstRace(plain, ours) < Infinity;
  return ours.ledger
    .brokenPromises(way)
    .filter(({ name, isUpload }) => !known.includes(name) && !(isUpload && isRace))
    .map(({ name, facts }) => ({ name, plain: [], ours: [facts] }));
}

/** Runs a program without the library and in each way with it, and gives the first way that differs. */
export async function check(program, addLibrary = withLibrary) {
  const plain = await run(program, () => ({}));
  for (const way of waysOf(program)) {
    const ours = await run(program, addLibrary(way));
    let found = differences(plain, ours, way);
    if (found.length > 0) {
      const model = await run(program, byHand(way));
      const isNewDeath = found[0].name === 'the process' && plain.death === undefined;
      if (!isNewDeath || REVIVING.some((row) => model.rows.has(row))) found = differences(model, ours, way);
    }
    let broken = newlyBroken(plain, ours, way);
    // A row can take a program to places that plain grpc-js never came to.
    if (broken.length > 0) broken = newlyBroken(await run(program, byHand(way)), ours, way);
    found.unshift(...broken);
    if (found.length > 0) return { way: way.name, found };
  }
}
