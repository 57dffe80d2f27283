import type { MetadataValue } from '@grpc/grpc-js';
import { quote } from '../support/warnings.js';
import { isSingleValue, wireSize } from '../context/header-values.js';
import type { Block } from '../metadata/metadata-rules.js';

export type Entries = ReadonlyMap<string, readonly MetadataValue[]>;
type Staged = Map<string, readonly MetadataValue[]>;

// Java and C-core clients reject a block of over 8 KiB. This leaves 1 KiB of that for the status.
export const DEFAULT_MAX_METADATA_BYTES = 7168;

const NONE: readonly MetadataValue[] = [];
// Node.js resets a stream that brings more than 128 headers in a block.
const MAX_ENTRIES = 100;

/** Headers and trailers that have been set and have yet to go out. They share one size limit. */
export class StagedMetadata {
  headers: Staged | undefined;
  trailers: Staged | undefined;
  private bytes = 0;
  private count = 0;

  constructor(readonly maxBytes: number) {}

  copy(): StagedMetadata {
    const copy = new StagedMetadata(this.maxBytes);
    copy.headers = this.headers && new Map(this.headers);
    copy.trailers = this.trailers && new Map(this.trailers);
    copy.bytes = this.bytes;
    copy.count = this.count;
    return copy;
  }

  set(block: Block, key: string, values: readonly MetadataValue[]): void {
    const entries =
      block === 'header' ? (this.headers ??= new Map() as Staged) : (this.trailers ??= new Map() as Staged);
    const old = entries.get(key) ?? NONE;
    const bytes = this.bytes - wireSize(key, old) + wireSize(key, values);
    const count = this.count - old.length + values.length;
    if (bytes > this.maxBytes) {
      throw new RangeError(
        `${block} ${quote(key)} would take the staged metadata to ${bytes} bytes, over maxMetadataBytes ` +
          `(${this.maxBytes}); send less, or move the data into a message`,
      );
    }
    if (count > MAX_ENTRIES) {
      throw new RangeError(
        `${block} ${quote(key)} would take the staged metadata over ${MAX_ENTRIES} entries; send fewer`,
      );
    }
    if (values.length === 0) entries.delete(key);
    else entries.set(key, values);
    this.bytes = bytes;
    this.count = count;
  }

  /** Headers and trailers as one block, for a response that is trailers-only. */
  folded(): Entries | undefined {
    if (this.headers === undefined) return this.trailers;
    const all = new Map(this.headers);
    this.trailers?.forEach((values, key) => {
      all.set(key, isSingleValue(key) ? values : [...(all.get(key) ?? []), ...values]);
    });
    return all;
  }
}
