import { isDeepStrictEqual } from 'node:util';
import { hasWrongId, mayDiffer } from './contexts.js';
import { firstRace, hasDelayedThrow, isLostInRace } from './races.js';
import { ROWS } from './rows.js';
import { LONG_DETAILS } from './values.js';

const FRAMING = ['content-type', 'grpc-encoding', 'grpc-accept-encoding'];
const REFUSAL_ADVICE = / \(request ID call-\d\)\. Use runDetached .*/;

/** Each takes one event as it is without the library and with it, and evens out what its row allows. */
const EVEN_OUT = {
  [ROWS.id]: (plain, ours) => delete ours.metadata?.['x-request-id'],
  [ROWS.token]: (plain, ours) => delete ours.metadata?.authorization,
  [ROWS.cancellation]: (plain, ours) => (ours.details &&= ours.details.replace(REFUSAL_ADVICE, '')),
  [ROWS.unsafeMetadata](plain, ours) {
    for (const key of FRAMING) if (!ours.metadata?.[key]) delete plain.metadata?.[key];
  },
  [ROWS.longDetails](plain, ours) {
    const isCut = ours.details?.length >= 256 && LONG_DETAILS.startsWith(ours.details);
    if (plain.details === LONG_DETAILS && isCut) ours.details = plain.details;
  },
  [ROWS.context](plain, ours, witness) {
    for (const store of ['caller', 'theirs']) {
      if (mayDiffer(store, plain, ours, witness)) plain.context[store] = ours.context[store];
    }
  },
};

/** The library's warnings, and the rows of which one must apply to the program. */
const WARNINGS = [
  [/^unexpected error in /, [ROWS.caught, ROWS.caughtOnTheWay, ROWS.unserializable, ROWS.warnings]],
  [/^a call to \S+ was cut short /, [ROWS.unheard]],
  [/^left out of the response /, [ROWS.unsafeMetadata]],
];

/** How a run with the library differs from one without, beyond what the rows allow. */
export function differences(plain, ours, { hasHooks }) {
  const raceStep = hasHooks ? firstRace(plain, ours) : Infinity;
  // What else happens in the step of a death depends on the order of ticks.
  const deathStep = Math.min(plain.death?.step ?? Infinity, ours.death?.step ?? Infinity);
  const found = [];

  const isAlike = (fact) => plain.death?.[fact] === ours.death?.[fact];
  const isSameDeath =
    isAlike('step') && (isAlike('how') || (hasHooks && hasDelayedThrow(plain) && isAlike('error')));
  if (deathStep < raceStep && !isSameDeath)
    found.push({ name: 'the process', plain: [plain.death ?? 'lives'], ours: [ours.death ?? 'lives'] });

  const isUnexpected = (text) =>
    !WARNINGS.some(([start, rows]) => start.test(text) && rows.some((row) => plain.rows.has(row)));
  if (Math.min(deathStep, raceStep) === Infinity && ours.warnings.some(isUnexpected))
    found.push({ name: 'warnings', plain: plain.warnings, ours: ours.warnings });

  for (const name of Object.keys({ ...plain.seen, ...ours.seen })) {
    const [expected, actual] = [plain, ours].map(
      ({ seen }) => seen[name]?.filter(({ step }) => step < deathStep) ?? [],
    );
    const witness = { ...(plain.witnesses[name] ?? ours.witnesses[name]), hasHooks };
    let at = 0;
    while (isSame(expected[at], actual[at], witness)) at++;
    const rest = { expected: expected.slice(at), actual: actual.slice(at), isKnown: name in ours.seen };

    if (actual.some((event) => hasWrongId(event, witness)))
      found.push({ name: `${name} (wrong ID)`, plain: [], ours: actual });
    if (at === expected.length && at === actual.length) continue;
    if (hasHooks && isLostInRace(witness, rest, plain, raceStep)) continue;
    found.push({ name, at, plain: expected, ours: actual });
  }
  return found;
}

function isSame(plainEvent, ourEvent, witness) {
  if (plainEvent === undefined || ourEvent === undefined) return false;
  const [plain, ours] = structuredClone([plainEvent, ourEvent]);
  for (const evenOut of Object.values(EVEN_OUT)) evenOut(plain, ours, witness);
  return isDeepStrictEqual({ ...plain, id: undefined }, { ...ours, id: undefined });
}
