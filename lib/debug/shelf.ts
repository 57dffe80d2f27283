import type { Entry } from './entry.js';

/** A linked list of entries, oldest first, with their total bytes. An entry is on one shelf at a time. */
export class Shelf {
  bytes = 0;
  size = 0;
  oldest: Entry | undefined;
  private newest: Entry | undefined;

  /** @param total counts this shelf's bytes together with those of others */
  constructor(private readonly total?: { bytes: number }) {}

  charge(bytes: number): void {
    this.bytes += bytes;
    if (this.total !== undefined) this.total.bytes += bytes;
  }

  /** Appends an entry, and removes it from its previous shelf. */
  add(entry: Entry): void {
    entry.shelf?.remove(entry);
    entry.shelf = this;
    entry.older = this.newest;
    if (this.newest === undefined) this.oldest = entry;
    else this.newest.newer = entry;
    this.newest = entry;
    this.size++;
    this.charge(entry.bytes);
  }

  /** Forgets entries, from one end, until the rest fit. */
  shrinkTo(bytes: number, end: 'oldest' | 'newest' = 'oldest'): void {
    for (let entry = this[end]; entry !== undefined && this.bytes > bytes; entry = this[end]) {
      this.remove(entry);
      entry.slot.entry = undefined;
    }
  }

  /** Oldest first. */
  list(): Entry[] {
    const entries = [];
    for (let entry = this.oldest; entry !== undefined; entry = entry.newer) entries.push(entry);
    return entries;
  }

  private remove(entry: Entry): void {
    const { older, newer } = entry;
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.newest = older;
    else newer.older = older;
    entry.shelf = entry.older = entry.newer = undefined;
    this.size--;
    this.charge(-entry.bytes);
  }
}
