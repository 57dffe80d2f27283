// Programs that need so many choices at once that a few hundred seeds may not come upon them.

const trap = ({ caller, handler, ours, ...rest }) => ({
  kind: 'unary',
  calls: 1,
  channel: 'ready',
  caller: { reads: 'events', ...caller },
  handler: { ...handler },
  steps: [],
  ours: { logs: true, hooksWait: 'a turn', ...ours },
  ...rest,
});

const cache = { forwards: 'into a cache', ignoresErrors: true };
const halfOfTheRows = { kind: 'serverStream', handler: { first: ['write five'] } };
const theRest = { handler: ['write five', 'answer'] };
const cancel = { caller: ['cancel'] };
const upload = {
  kind: 'clientStream',
  caller: { first: ['write five'] },
  proxy: { forwards: 'pipe' },
  steps: [{ network: 'cut' }],
};

export const TRAPS = {
  'a cache whose client cancels': trap({ ...halfOfTheRows, proxy: cache, steps: [cancel, theRest] }),
  'a cache that outlasts its deadline': trap({
    ...halfOfTheRows,
    caller: { deadlineMs: 5000 },
    proxy: cache,
    steps: [{ proxy: ['answer early'] }, { clockMs: 10_000 }, theRest],
  }),
  'a cache behind an interceptor that delays the status': trap({
    ...halfOfTheRows,
    proxy: { ...cache, clientInterceptors: [{ place: 'before', waitsIn: 'status' }] },
    steps: [cancel, theRest],
  }),
  'an upload that is cut off upstream': trap({ ...upload, handler: { reads: 'events' } }),
  'an upload that is cut off, to a server with an interceptor before ours': trap({
    ...upload,
    handler: { reads: 'events', serverInterceptors: [{ place: 'before' }] },
  }),
  'a handler that blocks past its deadline': trap({
    caller: { deadlineMs: 5000 },
    handler: { first: ['block', 'answer'] },
  }),
  'calls that wait behind a handler that blocks': trap({
    calls: 3,
    caller: { deadlineMs: 5000 },
    handler: { first: ['block'] },
  }),
  "a tracer's patch of emit": trap({
    kind: 'serverStream',
    handler: { isTraced: true, first: ['write', 'fail with a status'] },
  }),
  'a later interceptor that works in its factory and start': trap({
    handler: { serverInterceptors: [{ place: 'between', worksEarly: true }], first: ['answer'] },
  }),
  'a closed client': trap({ caller: { isClosed: true } }),
  'a generator that is returned after a write': trap({
    kind: 'serverStream',
    handler: { returns: 'after a write', first: ['write five', 'answer'] },
  }),
};
