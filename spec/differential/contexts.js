// What `ROWS.context` allows: the library may give an event its own call's stores in place of whatever had stuck
// to a socket or a tick. It may not lose a value that was meant for the event.

/** The library gives the caller the status of a cancel itself, so that it comes whatever later interceptors do. */
const MADE_BY_A_CANCEL = /^(Cancelled (on client|with)|Deadline (of the|exceeded before)|not allowed)/;

/** `store` is `caller`, whose value is a call's name, or `theirs`, whose value says who set it for which event. */
export function mayDiffer(store, plain, ours, witness) {
  const callOf = ({ context }) => context[store]?.call ?? context[store];
  if (![undefined, witness.call].includes(callOf(ours))) return isOutOfReach(witness);
  if (store === 'caller') return callOf(plain) !== witness.call;
  return witness.hasRetries || !isHandedOver(plain, witness) || isLostOnTheWay(plain, witness);
}

export function hasWrongId({ id }, witness) {
  if (id === witness.call || isOutOfReach(witness)) return false;
  if (witness.lane === 'set-up' && witness.place !== 'before' && !witness.waitsForHeaders) return true;
  // Where nothing of ours has come first, as for a server's interceptor or a timer's write, there is no ID yet.
  return id !== undefined || witness.side !== 'server' || witness.isParty === true;
}

/** An interceptor that makes calls of its own hides them, and the interceptors on them, from ours. */
const isOutOfReach = ({ hasRetries, side, position }) =>
  hasRetries && side === 'client' && position !== undefined;

/** The row's two limits: a `start` behind an earlier interceptor, and a write from outside the request to a hook. */
function isLostOnTheWay({ context: { theirs: setter } }, { hasHooks, actsFromOutside, lane }) {
  if (setter.side !== 'server') return false;
  if (setter.event === 'start') return setter.place !== 'before' && !setter.isOursFirst;
  return hasHooks && actsFromOutside && lane === 'out' && setter.place === 'after';
}

/** Whether an interceptor set its store around this very event, on the event's way to this witness. */
function isHandedOver({ event, details, context: { theirs: setter } }, witness) {
  if (setter?.call !== witness.call || setter.party !== witness.party) return false;
  // A handler, and the call that a proxy makes, go on from the event that started them.
  if (setter.side === 'server' && ['called', 'start'].includes(event))
    return witness.lane !== 'set-up' && ['start', 'metadata', 'halfClose'].includes(setter.event);
  if (event === 'asked') return setter.side === 'client' && setter.event === 'start';
  if (event === 'status' && MADE_BY_A_CANCEL.test(details)) return false;
  if (setter.event !== event || setter.side !== witness.side) return false;

  // A client's list begins at the caller, and a server's ends at the handler.
  const position = witness.position ?? (witness.side === 'client' ? 0 : Infinity);
  const runsDownTheList = (witness.lane === 'out') === (witness.side === 'client');
  return runsDownTheList ? position > setter.position : position < setter.position;
}
