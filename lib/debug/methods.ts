// The rows of the overview's first table.
import type { WorkKind } from '../context/watcher.js';
import { bytesOf, copy } from './entry.js';
import { Shelf } from './shelf.js';

export type RequestKind = Exclude<WorkKind, 'client'>;

/** The upper ends of the latency buckets. One more takes the rest. */
export const BOUNDS_MS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000];

const METHOD_BYTES = 640;
/** Callers choose HTTP paths, and may choose the names of jobs, so each kind has a limit of its own. */
const MAX_ROWS = { server: 200, http: 50, job: 50 };
const OTHERS = { server: 'other methods', http: 'other paths', job: 'other jobs' };
/** A segment of a path that is a number, or is long and has a digit. */
const ID_SEGMENT = /\/(?:\d+|(?=[^/]*\d)[^/]{8,})(?=\/|$)/g;

export class Method {
  open = 0;
  finished = 0;
  failed = 0;
  readonly latencies: number[] = new Array<number>(BOUNDS_MS.length + 1).fill(0);
  /** The method's open requests, as many as there is room for. */
  readonly running: Shelf;
  readonly slowest: Shelf;

  constructor(
    readonly kind: RequestKind,
    readonly name: string,
    table: MethodTable,
  ) {
    this.running = new Shelf(table.running);
    this.slowest = new Shelf(table.slowest);
  }

  countEnd(durationMs: number, failed: boolean): void {
    this.open--;
    this.finished++;
    if (failed) this.failed++;
    const bucket = BOUNDS_MS.findIndex((bound) => durationMs <= bound);
    (this.latencies[bucket < 0 ? BOUNDS_MS.length : bucket] as number)++;
  }
}

export class MethodTable {
  bytes = 0;
  /** The total bytes of all methods' `running` shelves, and of their `slowest` shelves. */
  readonly running = { bytes: 0 };
  readonly slowest = { bytes: 0 };
  readonly all: Method[] = [];
  private readonly byKind: Record<RequestKind, Map<string, Method>> = {
    server: new Map(),
    http: new Map(),
    job: new Map(),
  };

  constructor(private readonly maxBytes: number) {}

  rowFor(kind: RequestKind, requestName: string): Method {
    const rows = this.byKind[kind];
    const name = kind === 'http' ? requestName.replace(ID_SEGMENT, '/*') : requestName;
    const known = rows.get(name);
    if (known !== undefined) return known;

    const hasRoom = rows.size < MAX_ROWS[kind] && this.bytes < this.maxBytes;
    const key = hasRoom ? copy(name) : OTHERS[kind];
    return rows.get(key) ?? this.add(new Method(kind, key, this));
  }

  /** Among all methods, the `running` or `slowest` shelf with the most bytes. The table must not be empty. */
  heaviest(shelf: 'running' | 'slowest'): Shelf {
    return this.all.reduce((a, b) => (b[shelf].bytes > a[shelf].bytes ? b : a))[shelf];
  }

  private add(method: Method): Method {
    this.byKind[method.kind].set(method.name, method);
    this.all.push(method);
    this.bytes += METHOD_BYTES + bytesOf(method.name);
    return method;
  }
}
