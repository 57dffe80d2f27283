// The seam through which the debug page hears of requests, calls and lines. Nothing else may import lib/debug.
import type { RequestState } from './request-state.js';

/** A gRPC call that this process serves or makes, an HTTP request, or a job. */
export type WorkKind = 'server' | 'client' | 'http' | 'job';

/** How some work ended. It holds only what a log line would. */
export interface Outcome {
  /** The name of a gRPC code, or an HTTP status code. */
  readonly status: string;
  readonly details?: string;
  /** A failure, as opposed to a success, a caller's mistake or a cancellation. */
  readonly failed: boolean;
  /** The line's `err`, as `serializeError` made it. */
  readonly err?: unknown;
  readonly peer?: string;
  /** Set if the trace ID was not known at the start. */
  readonly traceId?: string;
}

export interface Watch {
  /** Runs once, after the work's end listeners and its last line. */
  end(outcome: Outcome): void;
}

/** None of its methods may throw, since they run on the path of a call. */
export interface Watcher {
  /**
   * @param request the new request, or for a client call the request that makes it
   * @param name a gRPC path, an HTTP method and path with no query, or a job's name
   */
  start(kind: WorkKind, request: RequestState, name: string, traceId: string | undefined): Watch | undefined;
  /** Takes each line that reaches a `holdLogs` destination during a request, whether it is held or not. */
  line(request: RequestState, text: string, level: string, isHeld: boolean): void;
}

// All installed copies of this package share this object, so that one page shows the requests of all.
const SEAM = Symbol.for('grpc-request-context.watcher.v1');
type Seam = { watcher: Watcher | undefined; all?: Watcher[] };

/** Has a watcher only while a debug page is up. */
export const seam: Seam = ((globalThis as { [SEAM]?: Seam })[SEAM] ??= { watcher: undefined });

/** Returns a function that removes the watcher. */
export function addWatcher(watcher: Watcher): () => void {
  setWatchers([...(seam.all ?? []), watcher]);
  return () => setWatchers(seam.all?.filter((other) => other !== watcher) ?? []);
}

function setWatchers(all: Watcher[]): void {
  seam.all = all;
  seam.watcher = all.length > 1 ? together(all) : all[0];
}

function together(watchers: Watcher[]): Watcher {
  return {
    start(...work) {
      const watches = watchers.map((watcher) => watcher.start(...work));
      return { end: (outcome) => watches.forEach((watch) => watch?.end(outcome)) };
    },
    line: (...line) => watchers.forEach((watcher) => watcher.line(...line)),
  };
}
