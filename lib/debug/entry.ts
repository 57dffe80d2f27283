// What the page keeps of one request. It holds copies only, and so keeps neither the request nor its call alive.
import { performance } from 'node:perf_hooks';
import type { RequestState } from '../context/request-state.js';
import type { Outcome } from '../context/watcher.js';
import type { Method } from './methods.js';
import type { Shelf } from './shelf.js';

// Upper bounds on the heap that an entry, an event and a string take, not counting a string's characters.
const ENTRY_BYTES = 560;
const EVENT_BYTES = 136;
const STRING_BYTES = 64;

const MAX_NAME_LENGTH = 200;
const MAX_DETAILS_LENGTH = 300;

/** Truncates and copies a string. In V8 the original may be a slice or a concatenation that keeps longer ones alive. */
export function copy(text: string, maxLength = MAX_NAME_LENGTH): string {
  // To slice a joined string, V8 first writes it out as a new one.
  return (' ' + (text.length > maxLength ? `${text.slice(0, maxLength)}…` : text)).slice(1);
}

export function bytesOf(text: string | undefined): number {
  return text === undefined ? 0 : STRING_BYTES + 2 * text.length;
}

export class Line {
  readonly at = performance.now();

  constructor(
    readonly text: string,
    readonly level: string,
    public isHeld: boolean,
  ) {}

  get bytes(): number {
    return EVENT_BYTES + bytesOf(this.text);
  }
}

/** What a request and a call that it makes have in common. Times are on the clock of `performance.now()`. */
export abstract class Work {
  endedAt: number | undefined;
  status: string | undefined;
  details: string | undefined;
  peer: string | undefined;
  failed = false;

  constructor(
    readonly name: string,
    readonly startedAt: number,
  ) {}

  protected noteEnd({ status, details, failed, peer }: Outcome): void {
    this.endedAt = performance.now();
    this.status = status;
    this.failed = failed;
    if (details && details !== status) this.details = copy(details, MAX_DETAILS_LENGTH);
    this.peer ??= peer && copy(peer);
  }

  protected get textBytes(): number {
    return bytesOf(this.name) + bytesOf(this.details) + bytesOf(this.peer);
  }
}

export class Call extends Work {
  isDropped = false;

  get bytes(): number {
    return EVENT_BYTES + this.textBytes;
  }

  end(outcome: Outcome): void {
    this.noteEnd(outcome);
  }
}

/** A request's link to its entry. It is cleared on eviction, so that a long-lived request does not keep the entry. */
export interface Slot {
  entry: Entry | undefined;
}

const isLine = (event: Line | Call): event is Line => event instanceof Line;
export const isPending = (event: Line | Call): boolean => !isLine(event) && event.endedAt === undefined;

let entries = 0;

export class Entry extends Work {
  /** Tells apart the requests that share an ID. */
  readonly serial = ++entries;
  readonly slot: Slot = { entry: this };
  readonly requestId: string;
  readonly deadline: number | undefined;
  traceId: string | undefined;
  error: string | undefined;
  droppedLines = 0;
  droppedCalls = 0;
  bytes: number;
  shelf: Shelf | undefined;
  older: Entry | undefined;
  newer: Entry | undefined;
  private events: (Line | Call)[] = [];

  constructor(
    readonly method: Method,
    request: RequestState,
    name: string,
    traceId: string | undefined,
  ) {
    super(name === method.name ? method.name : copy(name), request.startedAt);
    this.requestId = copy(request.requestId);
    this.deadline = request.deadline;
    this.peer = request.peer && copy(request.peer);
    this.traceId = traceId && copy(traceId);
    this.bytes = this.ownBytes;
  }

  get lines(): Line[] {
    return this.events.filter(isLine);
  }

  get calls(): Call[] {
    return this.events.filter((event) => event instanceof Call);
  }

  addLine(text: string, level: string, isHeld: boolean): void {
    const last = this.events.at(-1);
    // Under pino.multistream, a line arrives once from each destination.
    if (last instanceof Line && last.text === text) last.isHeld &&= isHeld;
    else this.add(new Line(text, level, isHeld));
  }

  add(event: Line | Call): void {
    this.events.push(event);
    this.grow(event.bytes);
  }

  endCall(call: Call, outcome: Outcome): void {
    if (call.isDropped) return;
    const before = call.bytes;
    call.end(outcome);
    this.grow(call.bytes - before);
  }

  end(outcome: Outcome, error: string | undefined): void {
    const before = this.ownBytes;
    this.noteEnd(outcome);
    this.error = error;
    this.traceId ??= outcome.traceId && copy(outcome.traceId);
    this.grow(this.ownBytes - before);
  }

  /** Drops the oldest events, and pending calls only after all others. The last line and oldest pending call stay. */
  shrinkTo(bytes: number): void {
    if (this.bytes <= bytes || this.events.length < 2) return;
    const spared = [this.events.findLast(isLine), this.events.find(isPending)];
    for (const sparesPending of [true, false]) {
      this.events = this.events.filter((event) => {
        if (this.bytes <= bytes || spared.includes(event) || (sparesPending && isPending(event))) return true;
        this.noteDropped(event);
        return false;
      });
    }
    // `filter` leaves spare capacity in the array, which `bytes` does not count. `slice` trims it.
    this.events = this.events.slice();
  }

  private noteDropped(event: Line | Call): void {
    this.grow(-event.bytes);
    if (isLine(event)) {
      this.droppedLines++;
    } else {
      this.droppedCalls++;
      event.isDropped = true;
    }
  }

  private grow(bytes: number): void {
    this.bytes += bytes;
    this.shelf?.charge(bytes);
  }

  private get ownBytes(): number {
    return (
      ENTRY_BYTES + this.textBytes + bytesOf(this.requestId) + bytesOf(this.traceId) + bytesOf(this.error)
    );
  }
}
