// Decides what the page keeps. Open, failed and slow requests each have a share of `maxBytes`, which no other
// kind can take from them. Healthy requests get what is left.
import { performance } from 'node:perf_hooks';
import type { RequestState } from '../context/request-state.js';
import type { Outcome, Watch, Watcher, WorkKind } from '../context/watcher.js';
import { fullStack } from '../support/full-stack.js';
import { tryOrWarn } from '../support/warnings.js';
import { Call, copy, Entry, type Slot } from './entry.js';
import { MethodTable, type RequestKind } from './methods.js';
import { Shelf } from './shelf.js';

const SHARES = { open: 1 / 2, failed: 1 / 4, slow: 1 / 8, methods: 1 / 16, oneRequest: 1 / 32 };
/** Shrinking goes this far under a limit, so that it is seldom needed. */
const SLACK = 3 / 4;
const MAX_TEXT_LENGTH = 8192;

export const SLOWEST_PER_METHOD = 3;
/** For how long a request counts among the slowest. */
export const RECENT_MS = 5 * 60_000;

type Watched = RequestState & Record<symbol, Slot | undefined>;

function safely<A extends unknown[], R>(fn: (...args: A) => R, ...args: A): R | undefined {
  return tryOrWarn('GRPC_CONTEXT_DEBUG_PAGE', 'the debug page failed to record something', fn, ...args);
}

export class Recorder implements Watcher {
  readonly startedAt = performance.now();
  readonly methods: MethodTable;
  readonly failed = new Shelf();
  readonly healthy = new Shelf();
  hasSeenLines = false;
  /** The property under which a request holds its `Slot`. A WeakMap would cost far more in garbage collection. */
  private readonly key = Symbol('debug page');
  private readonly maxTextLength: number;

  constructor(public maxBytes: number) {
    this.methods = new MethodTable(maxBytes * SHARES.methods);
    this.maxTextLength = Math.min(MAX_TEXT_LENGTH, Math.floor(maxBytes / 64));
  }

  get bytes(): number {
    const { methods, failed, healthy } = this;
    return methods.bytes + methods.running.bytes + methods.slowest.bytes + failed.bytes + healthy.bytes;
  }

  start(kind: WorkKind, request: RequestState, name: string, traceId: string | undefined): Watch | undefined {
    return kind === 'client'
      ? safely(this.startCall, request as Watched, name)
      : safely(this.startRequest, kind, request as Watched, name, traceId);
  }

  line(request: RequestState, text: string, level: string, isHeld: boolean): void {
    safely(this.addLine, request as Watched, text, level, isHeld);
  }

  /** Drops all entries, and keeps none from now on, since open calls still hold this recorder. */
  close(): void {
    this.maxBytes = 0;
    for (const { running, slowest } of this.methods.all) [running, slowest].forEach((it) => it.shrinkTo(0));
    this.makeRoom();
  }

  private readonly startRequest = (
    kind: RequestKind,
    request: Watched,
    name: string,
    traceId?: string,
  ): Watch => {
    const method = this.methods.rowFor(kind, name);
    const entry = new Entry(method, request, name, traceId);
    const slot = (request[this.key] = entry.slot);
    method.open++;
    method.running.add(entry);
    this.makeRoom();
    // A request that was evicted while open gets a new entry, so that no failure is missed.
    const end = (outcome: Outcome): void =>
      this.endRequest(slot.entry ?? new Entry(method, request, name, traceId), outcome);
    return { end: (outcome) => safely(end, outcome) };
  };

  private endRequest(entry: Entry, outcome: Outcome): void {
    // As with the default `err`, an error's other properties stay out, since pino's `redact` has not seen them.
    const error = outcome.err === undefined ? undefined : safely(fullStack, outcome.err);
    entry.end(outcome, error && copy(error, this.maxTextLength));
    entry.method.countEnd(durationOf(entry), entry.failed);
    if (entry.failed) this.failed.add(entry);
    else this.shelveHealthy(entry);
    this.makeRoom(entry);
  }

  private shelveHealthy(entry: Entry): void {
    const { slowest } = entry.method;
    if (slowest.size < SLOWEST_PER_METHOD) return slowest.add(entry);
    const since = (entry.endedAt as number) - RECENT_MS;
    const claim = (it: Entry): number => ((it.endedAt as number) < since ? -1 : durationOf(it));
    const weakest = slowest.list().reduce((a, b) => (claim(b) < claim(a) ? b : a), entry);
    this.healthy.add(weakest);
    if (weakest !== entry) slowest.add(entry);
  }

  private readonly startCall = (request: Watched, name: string): Watch | undefined => {
    const slot = request[this.key];
    if (slot?.entry === undefined) return undefined;
    const call = new Call(copy(name), performance.now());
    slot.entry.add(call);
    this.makeRoom(slot.entry);
    return { end: (outcome) => safely(this.endCall, slot, call, outcome) };
  };

  private readonly endCall = ({ entry }: Slot, call: Call, outcome: Outcome): void => {
    entry?.endCall(call, outcome);
    this.makeRoom(entry);
  };

  private readonly addLine = (request: Watched, text: string, level: string, isHeld: boolean): void => {
    this.hasSeenLines = true;
    const entry = request[this.key]?.entry;
    entry?.addLine(copy(text, this.maxTextLength), level, isHeld);
    this.makeRoom(entry);
  };

  /** Evicts from the method that uses the most bytes, so a thousand streams cannot hide another method's stuck call. */
  private makeRoom(grown?: Entry): void {
    const { maxBytes, methods, healthy } = this;
    const maxRequestBytes = maxBytes * SHARES.oneRequest;
    if (grown !== undefined && grown.bytes > maxRequestBytes) grown.shrinkTo(maxRequestBytes * SLACK);
    while (methods.running.bytes > maxBytes * SHARES.open) shrink(methods.heaviest('running'), 'newest');
    while (methods.slowest.bytes > maxBytes * SHARES.slow) shrink(methods.heaviest('slowest'), 'oldest');
    this.failed.shrinkTo(maxBytes * SHARES.failed);
    healthy.shrinkTo(maxBytes - (this.bytes - healthy.bytes));
  }
}

/** Drops old lines and calls first, and then whole requests. */
function shrink(shelf: Shelf, end: 'oldest' | 'newest'): void {
  const bytes = shelf.bytes * SLACK;
  for (const entry of shelf.list()) entry.shrinkTo(bytes / shelf.size);
  shelf.shrinkTo(bytes, end);
}

/** Only for a request that has ended. */
export function durationOf({ startedAt, endedAt }: Entry): number {
  return (endedAt as number) - startedAt;
}
