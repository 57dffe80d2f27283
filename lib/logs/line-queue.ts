import type { Line } from './destination.js';

interface Entry {
  readonly line: Line;
  readonly bytes: number;
  next: Entry | undefined;
}

/** The bytes that the queues of one destination share. */
export class Budget {
  readonly maxBytes: number;
  private bytes = 0;
  /** In the order in which they began to hold. */
  private readonly queues = new Set<LineQueue>();

  constructor(
    maxBytes: number,
    private readonly maxTotalBytes: number,
  ) {
    this.maxBytes = Math.min(maxBytes, maxTotalBytes);
  }

  /** Makes room at the cost of the oldest queues, so that idle streams cannot starve new requests. */
  take(queue: LineQueue, bytes: number): void {
    if (this.bytes + bytes > this.maxTotalBytes) this.free(this.maxTotalBytes - bytes);
    this.bytes += bytes;
    if (queue.isEmpty) this.queues.add(queue);
  }

  giveBack(queue: LineQueue, bytes: number, isAll: boolean): void {
    this.bytes -= bytes;
    if (isAll) this.queues.delete(queue);
  }

  private free(target: number): void {
    for (const queue of this.queues) {
      while (this.bytes > target && !queue.isEmpty) queue.dropOldest();
      if (this.bytes <= target) return;
    }
  }
}

/** Lines, oldest first, within the budget. */
export class LineQueue {
  private first: Entry | undefined;
  private last: Entry | undefined;
  private bytes = 0;
  private droppedLines = 0;

  constructor(private readonly budget: Budget) {}

  get isEmpty(): boolean {
    return this.first === undefined;
  }

  get dropped(): number {
    return this.droppedLines;
  }

  push(line: Line): void {
    // `byteLength` also makes V8 flatten pino's concatenated string, whose pieces may keep far longer strings alive.
    const bytes = Buffer.byteLength(line.text);
    if (bytes > this.budget.maxBytes) {
      this.droppedLines++;
      return;
    }
    while (this.bytes + bytes > this.budget.maxBytes) this.dropOldest();
    this.budget.take(this, bytes);
    this.bytes += bytes;
    const entry = { line, bytes, next: undefined };
    if (this.last === undefined) this.first = entry;
    else this.last.next = entry;
    this.last = entry;
  }

  dropOldest(): void {
    if (this.first === undefined) return;
    const { bytes, next } = this.first;
    this.first = next;
    if (next === undefined) this.last = undefined;
    this.bytes -= bytes;
    this.droppedLines++;
    this.budget.giveBack(this, bytes, next === undefined);
  }

  /** Returns the queue's bytes to the budget. The lines can still be read, but none may be added before `clear`. */
  close(): void {
    this.budget.giveBack(this, this.bytes, true);
    this.bytes = 0;
  }

  /** Drops a closed queue's lines. V8 may keep the queue itself, through the budget's Set, until a full collection. */
  clear(): void {
    this.first = this.last = undefined;
    this.droppedLines = 0;
  }

  *[Symbol.iterator](): Generator<Line> {
    for (let entry = this.first; entry !== undefined; entry = entry.next) yield entry.line;
  }
}
