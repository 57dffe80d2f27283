// What `ROWS.waitingHooks` allows: a wait can change who wins a race that the program has without the library too.
// The ways without hooks are compared in full even then.

const ABRUPT = [
  'cancel',
  'block',
  'close the client',
  'refuse',
  'answer early',
  'write too much',
  'write nonsense',
];
const isEnd = ({ event }) => event === 'status' || event === 'cancelled';
const eventsOf = ({ seen }) => Object.values(seen).flat();
const isBusy = ({ program, acts }, step) => acts[step]?.length > program.calls;

/** The first step in which a call was broken off while something else was under way. */
export function firstRace(plain, ours) {
  const abrupt = plain.acts.findIndex(
    (acts, step) => isBusy(plain, step) && acts.some((act) => ABRUPT.includes(act)),
  );
  // grpc-js fails an upload whose write falls between the arrival of an OK and its delivery.
  const lateWrites = [plain, ours]
    .flatMap(eventsOf)
    .filter(({ details }) => details === 'Write error: write after end');
  return Math.min(abrupt === -1 ? Infinity : abrupt, ...lateWrites.map(({ step }) => step));
}

/** Whether a race explains that a witness's events go on differently, as `expected` and as `actual`. */
export function isLostInRace(witness, { expected, actual, isKnown }, plain, raceStep) {
  const step = Math.min(expected[0]?.step ?? Infinity, actual[0]?.step ?? Infinity);
  if (step >= raceStep) {
    // Whoever wins, each party that has the call learns of its end in that step.
    const endOf = (events) => events.find(isEnd)?.step;
    return !isKnown || endOf(expected) !== raceStep || endOf(actual) === raceStep;
  }
  if (isReadAhead(witness, actual[0], plain.program)) return true;
  // Requests that are on their way when the handler answers may or may not arrive.
  const seesRequests = (witness.side === 'client' ? ['out', 'writes'] : ['in', 'messages']).includes(
    witness.lane,
  );
  const isAnswered = eventsOf(plain).some((event) => isEnd(event) && event.step === step);
  const ends = (events) => events.filter(isEnd).length;
  return seesRequests && isAnswered && isBusy(plain, step) && ends(expected) === ends(actual);
}

/** An interceptor beneath the hooks gets messages that a paused caller has yet to ask for. */
function isReadAhead({ party, place, lane, side }, ourEvent, program) {
  const isBeneath = party === 'caller' && side === 'client' && place === 'after' && lane === 'in';
  return (
    isBeneath &&
    ourEvent?.event === 'message' &&
    /"pause/.test(JSON.stringify([program.caller, program.steps]))
  );
}

/** A caller's throw is a rejection if an interceptor passes the event on from a promise. A hook's wait undoes that. */
export const hasDelayedThrow = ({ program: { caller } }) =>
  caller.clientInterceptors?.some(({ waitsIn }) => waitsIn) === true;
