// What each page says, as plain data. `?format=json` gives it as it is, and the HTML is drawn from it.
import { performance } from 'node:perf_hooks';
import { isValidTraceId } from '@opentelemetry/api';
import { roundMs } from '../support/round-ms.js';
import { isPending, type Entry, type Work } from './entry.js';
import { BOUNDS_MS, type Method, type RequestKind } from './methods.js';
import { durationOf, RECENT_MS, SLOWEST_PER_METHOD, type Recorder } from './recorder.js';

const MAX_ROWS = { open: 100, failed: 50, slow: 20, healthy: 30 };
/** The requests of one ID share `MAX_EVENTS` lines, and as many calls. Each may show at least `MIN_EVENTS`. */
const MAX_EVENTS = 400;
const MIN_EVENTS = 10;

export interface List<Row> {
  rows: Row[];
  /** How many there are besides, whether or not they are kept. */
  more: number;
}

export interface WorkRow {
  name: string;
  /** Absent while it is under way. */
  status?: string;
  details?: string;
  failed: boolean;
  peer?: string;
  /** So far, if it is under way. */
  durationMs: number;
}

export interface RequestRow extends WorkRow {
  requestId: string;
  serial: number;
  kind: RequestKind;
  startedAt: string;
  endedAgoMs?: number;
  timeLeftMs?: number;
  traceId?: string;
  error?: string;
  /** The oldest of its calls that are under way. */
  waitingFor?: { name: string; durationMs: number; others: number };
}

export type CallRow = WorkRow & { offsetMs: number };
export type LineRow = { offsetMs: number; level: string; held: boolean; text: string };
export type RequestDetails = RequestRow & { calls: List<CallRow>; lines: List<LineRow> };
export type MethodRow = Pick<Method, 'kind' | 'name' | 'open' | 'finished' | 'failed' | 'latencies'> & {
  oldestOpen?: RequestRow;
};

export interface Overview {
  pid: number;
  time: string;
  watchedMs: number;
  bytes: number;
  maxBytes: number;
  latencyBoundsMs: number[];
  methods: MethodRow[];
  open: List<RequestRow>;
  failures: List<RequestRow>;
  slowest: List<RequestRow>;
}

export interface IdReport {
  requestId: string;
  requests: List<RequestDetails>;
  /** Whether any line has come from a `holdLogs` destination. */
  hasSeenLines: boolean;
  kept: { open: number; openNotKept: number; failed: number; others: number };
}

export function overview(recorder: Recorder): Overview {
  const { open, failed, slow } = choose(recorder, () => true);
  const methods = recorder.methods.all.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  return {
    pid: process.pid,
    time: new Date().toISOString(),
    watchedMs: since(recorder.startedAt),
    bytes: recorder.bytes,
    maxBytes: recorder.maxBytes,
    latencyBoundsMs: BOUNDS_MS,
    methods: methods.map(methodRow),
    open: listOf(open.map(requestRow), sum(methods.map((it) => it.open))),
    failures: listOf(failed.map(requestRow), sum(methods.map((it) => it.failed))),
    slowest: listOf(slow.slice(0, MAX_ROWS.slow).map(requestRow), slow.length),
  };
}

export function idReport(recorder: Recorder, requestId: string): IdReport {
  // Select as the overview does, so that each of its rows links to a listed request even if thousands share the ID.
  const { open, failed, slow, others, count } = choose(recorder, (it) => it.requestId === requestId);
  const chosen = new Set([
    ...open,
    ...failed,
    ...slow.slice(0, MAX_ROWS.slow),
    ...others.slice(-MAX_ROWS.healthy),
  ]);
  const maxEvents = Math.max(MIN_EVENTS, Math.floor(MAX_EVENTS / chosen.size));
  const { all } = recorder.methods;
  const openKept = sum(all.map((it) => it.running.size));
  return {
    requestId,
    requests: listOf(
      [...chosen].sort(byStart).map((entry) => requestDetails(entry, maxEvents)),
      count,
    ),
    hasSeenLines: recorder.hasSeenLines,
    kept: {
      open: openKept,
      openNotKept: sum(all.map((it) => it.open)) - openKept,
      failed: recorder.failed.size,
      others: recorder.healthy.size + sum(all.map((it) => it.slowest.size)),
    },
  };
}

type Choice = Record<'open' | 'failed' | 'slow' | 'others', Entry[]> & { count: number };

function choose({ methods, ...shelves }: Recorder, matches: (entry: Entry) => boolean): Choice {
  const open = methods.all.flatMap((it) => it.running.list().filter(matches));
  const failed = shelves.failed.list().filter(matches).reverse();
  const others = [...methods.all.flatMap((it) => it.slowest.list()), ...shelves.healthy.list()].filter(
    matches,
  );
  const recently = performance.now() - RECENT_MS;
  const bySlowness = [...failed, ...others]
    .filter((it) => (it.endedAt as number) >= recently)
    .sort((a, b) => durationOf(b) - durationOf(a));
  return {
    open: fairly(open, MAX_ROWS.open).sort(byStart),
    failed: fairly(failed, MAX_ROWS.failed),
    slow: fairly(bySlowness, Infinity, SLOWEST_PER_METHOD),
    others,
    count: open.length + failed.length + others.length,
  };
}

/** Picks entries round-robin by method, so that a busy method hides no other. Keeps their order. */
function fairly(entries: Entry[], max: number, maxPerMethod = max): Entry[] {
  const counts = new Map<Method, number>();
  const turns: Entry[][] = [];
  for (const entry of entries) {
    const turn = counts.get(entry.method) ?? 0;
    if (turn === maxPerMethod) continue;
    counts.set(entry.method, turn + 1);
    (turns[turn] ??= []).push(entry);
  }
  const chosen = new Set(turns.flat().slice(0, max));
  return entries.filter((entry) => chosen.has(entry));
}

function methodRow({ kind, name, open, finished, failed, latencies, running }: Method): MethodRow {
  const oldestOpen = running.oldest && requestRow(running.oldest);
  return { kind, name, open, finished, failed, latencies, oldestOpen };
}

function workRow({ name, status, details, failed, peer, startedAt, endedAt }: Work): WorkRow {
  return { name, status, details, failed, peer, durationMs: since(startedAt, endedAt) };
}

function requestRow(entry: Entry): RequestRow {
  const { requestId, serial, method, startedAt, endedAt, deadline, traceId, error } = entry;
  const [call, ...others] = entry.calls.filter(isPending);
  const isOpen = endedAt === undefined;
  return {
    requestId,
    serial,
    kind: method.kind,
    ...workRow(entry),
    startedAt: new Date(Date.now() - since(startedAt)).toISOString(),
    endedAgoMs: isOpen ? undefined : since(endedAt),
    timeLeftMs: isOpen && deadline !== undefined ? deadline - Date.now() : undefined,
    traceId: traceId !== undefined && isValidTraceId(traceId) ? traceId : undefined,
    error,
    waitingFor:
      isOpen && call
        ? { name: call.name, durationMs: since(call.startedAt), others: others.length }
        : undefined,
  };
}

function requestDetails(entry: Entry, max: number): RequestDetails {
  const { calls, lines, startedAt } = entry;
  const shown = new Set([...calls.filter(isPending), ...calls.toReversed()].slice(0, max));
  const callRows = calls
    .filter((call) => shown.has(call))
    .map((call) => ({ ...workRow(call), offsetMs: since(startedAt, call.startedAt) }));
  const lineRows = lines.slice(-max).map(({ at, level, isHeld, text }) => {
    return { offsetMs: since(startedAt, at), level, held: isHeld, text: text.trimEnd() };
  });
  return {
    ...requestRow(entry),
    calls: listOf(callRows, calls.length + entry.droppedCalls),
    lines: listOf(lineRows, lines.length + entry.droppedLines),
  };
}

const byStart = (a: Entry, b: Entry): number => a.startedAt - b.startedAt;
const listOf = <Row>(rows: Row[], count: number): List<Row> => ({ rows, more: count - rows.length });
const since = (start: number, end = performance.now()): number => roundMs(end - start);
export const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0);
