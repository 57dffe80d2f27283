// The programs: a caller, perhaps a proxy, and a handler, which act in steps. Each list begins with its plainest
// choice, which is what a failing program shrinks toward.
import fc from 'fast-check';
import { KINDS, streamsRequests, streamsResponses } from '../support/echo.js';
import { FAILURES } from './values.js';

const oneOf = (...choices) => fc.constantFrom(...choices);
const weighted = (weights) => oneOf(...Object.entries(weights).flatMap(([name, n]) => Array(n).fill(name)));
const upTo = (maxLength, item, minLength = 0) => fc.array(item, { minLength, maxLength, size: 'max' });

/** Leaves a value out, but for about one time in `n`. */
const oneIn = (n, arbitrary = fc.constant(true)) =>
  fc.oneof({ withCrossShrink: true }, { weight: n - 1, arbitrary: fc.constant() }, { weight: 1, arbitrary });

export const HOOKS = ['onRequestHeaders', 'onRequestMessage', 'onResponseHeaders', 'onResponseMessage'];
const PLACES = ['before', 'between', 'after'];
const CLIENT_EVENTS = ['start', 'sendMessage', 'halfClose', 'metadata', 'message', 'status'];
const SERVER_EVENTS = [
  'metadata',
  'message',
  'halfClose',
  'sendMetadata',
  'sendMessage',
  'sendStatus',
  'start',
];

const theirs = (events, more) =>
  oneIn(
    2,
    upTo(
      2,
      fc.record({
        place: oneOf(...PLACES),
        waitsIn: oneIn(3, oneOf(...events)),
        callsBack: oneIn(2),
        storesIn: oneIn(2, oneOf(...events)),
        worksEarly: oneIn(3),
        replaces: oneIn(5),
        refusesIn: oneIn(12, oneOf(...events.slice(0, 3))),
        ...more,
      }),
      1,
    ),
  );

const client = {
  clientInterceptors: theirs(CLIENT_EVENTS, { retries: oneIn(6) }),
  perCall: oneIn(6),
  isClosed: oneIn(30),
  credentials: oneIn(6),
  waitForReady: oneIn(4),
  sharesDefinition: oneIn(10),
  deadlineMs: oneIn(3, oneOf(5000, 5000, 8000, 8000, 0)),
};
const server = { serverInterceptors: theirs(SERVER_EVENTS), isAsync: oneIn(2), isTraced: oneIn(4) };
const write = {
  write: 12,
  'write five': 3,
  'write forty': 1,
  'write and reuse': 2,
  'write too much': 1,
  'write nonsense': 1,
};
const failure = oneOf(...Object.keys(FAILURES).map((name) => `fail with ${name}`));

const callerActs = weighted({
  ...write,
  end: 14,
  cancel: 7,
  pause: 2,
  resume: 2,
  'keep writing': 2,
  'close the client': 1,
});
const handlerActs = fc.oneof(
  { withCrossShrink: true },
  { weight: 10, arbitrary: weighted({ answer: 12, ...write, 'send headers': 4, block: 3 }) },
  { weight: 2, arbitrary: failure },
  { weight: 2, arbitrary: oneOf('throw', 'throw', 'pause', 'resume', 'destroy', 'send unsafe headers') },
);

const step = fc.oneof(
  { withCrossShrink: true },
  { weight: 8, arbitrary: fc.record({ caller: upTo(3, callerActs, 1) }) },
  { weight: 8, arbitrary: fc.record({ handler: upTo(3, handlerActs, 1) }) },
  { weight: 2, arbitrary: fc.record({ proxy: upTo(2, oneOf('call', 'call', 'answer early', 'cancel'), 1) }) },
  { weight: 3, arbitrary: fc.record({ clockMs: oneOf(10_000, 10_000, 1500) }) },
  { weight: 2, arbitrary: fc.record({ network: oneOf('open', 'cut') }) },
);

export const programs = fc
  .record({
    kind: oneOf(...KINDS),
    calls: oneOf(1, 1, 2, 3),
    channel: weighted({ ready: 8, idle: 6, connecting: 1, refused: 1 }),
    serversTimeOutFirst: oneIn(2),
    caller: fc.record({
      ...client,
      reads: weighted({ events: 8, 'for await': 4, paused: 2, 'no error listener': 1, throws: 1 }),
      first: oneIn(2, upTo(3, callerActs, 1)),
    }),
    proxy: oneIn(
      3,
      fc.record({
        ...client,
        ...server,
        forwards: oneOf('pipe', 'into a cache', 'for await', 'pipeline'),
        ignoresErrors: oneIn(2),
        forwardsMetadata: oneIn(3),
        callsLate: oneIn(4),
        parent: oneIn(3),
        flags: oneIn(3, oneOf(0, 1, 8, 9)),
      }),
    ),
    handler: fc.record({
      ...server,
      reads: weighted({ events: 8, 'for await': 6, pipe: 2, nothing: 1 }),
      first: oneIn(4, upTo(3, handlerActs, 1)),
      returns: oneIn(4, oneOf('at once', 'after a write')),
      actsFromOutside: oneIn(6),
      onMessage: oneIn(4, upTo(2, handlerActs, 1)),
      onEnd: oneIn(2, upTo(2, handlerActs, 1)),
    }),
    steps: upTo(7, step),
    ours: fc.record({
      logs: oneIn(2),
      listedTwice: oneIn(20),
      hooksWait: oneOf('a turn', 'a microtask', 'three turns', 'not at all'),
      hooksOmit: oneIn(2, fc.subarray(HOOKS)),
      hooksTwice: oneIn(4),
      sendsToken: oneIn(4),
      hooksWrapped: oneIn(2),
    }),
  })
  .map(tidy);

export const programOf = (seed) => fc.sample(programs, { seed, numRuns: 1, unbiased: true })[0];

/** Takes out what would have no effect, so that a printed program shows only what matters. */
function tidy(generated) {
  let text = JSON.stringify(generated);
  // Behind an interceptor that waits, a message that is reused is the program's own race.
  if (text.includes('waitsIn')) text = text.replaceAll('write and reuse', 'write');
  // A returned array is no response.
  if (generated.handler.returns) text = text.replaceAll('write nonsense', 'write');
  const program = JSON.parse(text);
  const { kind, caller, proxy, handler } = program;
  if (!streamsRequests(kind)) for (const name of ['reads', 'onMessage', 'onEnd']) delete handler[name];
  if (handler.reads === 'pipe' && (handler.returns || !streamsResponses(kind))) handler.reads = 'events';
  if (!streamsResponses(kind) && caller.reads !== 'throws') delete caller.reads;
  for (const party of [caller, proxy, handler]) {
    for (const list of [party?.clientInterceptors, party?.serverInterceptors]) {
      for (const one of list ?? []) {
        if (list === party.serverInterceptors && [one.waitsIn, one.storesIn].includes('start'))
          one.worksEarly = true;
        if (!one.waitsIn) delete one.callsBack;
        else if (one.storesIn) one.storesIn = one.waitsIn;
      }
      list?.sort((a, b) => PLACES.indexOf(a.place) - PLACES.indexOf(b.place));
    }
  }
  // `ROWS.unheard` reaches past only one earlier interceptor that delays the status.
  if (proxy?.ignoresErrors && streamsResponses(kind)) {
    const [first, second] = proxy.clientInterceptors ?? [];
    if (second?.place === 'before' && CLIENT_EVENTS.slice(3).includes(first.waitsIn)) delete first.waitsIn;
  }
  program.steps = program.steps.filter((one) => proxy || !one.proxy);
  return program;
}
