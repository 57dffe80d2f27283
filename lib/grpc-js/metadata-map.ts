// Metadata keeps its entries in a protected map. Its methods check each key and value with regular
// expressions or copy them all, which costs a call about 1% for each entry.
import type { Metadata, MetadataValue } from '@grpc/grpc-js';

type Entries = Map<string, MetadataValue[]>;

/** The live map of entries, by lower-case key. It is not a copy. */
export function entriesOf(metadata: Metadata): ReadonlyMap<string, readonly MetadataValue[]> {
  return (metadata as unknown as { internalRepr: Entries }).internalRepr;
}

/** Adds values that have been checked already, under a lower-case key. */
export function addChecked(metadata: Metadata, key: string, values: readonly MetadataValue[]): void {
  const entries = entriesOf(metadata) as Entries;
  entries.set(key, entries.get(key)?.concat(values) ?? values.slice());
}
