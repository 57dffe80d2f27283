import { types } from 'node:util';
import { Metadata, type MetadataValue } from '@grpc/grpc-js';
import { forwardingProblem } from '../context/forwarded-headers.js';
import { illegalNameProblem, nameProblem } from '../context/header-names.js';
import { APPLICATION_TRAILERS, countProblem, SINGLE_VALUE, valuesProblem } from '../context/header-values.js';
import { entriesOf } from '../grpc-js/metadata-map.js';
import { isRecord } from '../support/options.js';
import { quote } from '../support/warnings.js';

/** A string, bytes for a key that ends in `-bin`, or several of either. */
export type HeaderValue = string | Uint8Array | readonly string[] | readonly Uint8Array[];
export type HeaderRecord = Readonly<Record<string, HeaderValue>>;
export type Block = 'header' | 'trailer';
export type Entry = readonly [key: string, values: readonly MetadataValue[]];

/** The client's transport writes over these, whatever the caller set. */
const REPLACED_IN_REQUESTS = new Set(['te', 'content-type', 'user-agent']);

export function isMetadata(value: unknown): value is Metadata {
  // By shape, since the object may come from another installed copy of grpc-js.
  return typeof (value as Partial<Metadata> | null | undefined)?.toHttp2Headers === 'function';
}

/** Checks an entry, and returns a copy that later changes by the caller cannot reach. */
export function checkEntry(
  owner: string,
  block: Block | 'request header',
  name: unknown,
  value: unknown,
  idHeader?: string,
): Entry {
  if (typeof name !== 'string') throw new TypeError(`${owner}: the ${block}'s key must be a string`);
  const key = name.toLowerCase();
  const values: unknown[] = Array.isArray(value) ? value.map(copyValue) : [copyValue(value)];
  const problem =
    keyProblem(block, key) ??
    (key === idHeader ? 'carries the request ID, which is sent already; use another name' : undefined) ??
    valuesProblem(key, values);
  if (problem !== undefined) throw new TypeError(`${owner}: ${block} ${quote(name)} ${problem}`);
  return [key, values as MetadataValue[]];
}

function keyProblem(block: Block | 'request header', key: string): string | undefined {
  if (block === 'request header') return forwardingProblem(key);
  return block === 'trailer' && APPLICATION_TRAILERS.has(key) ? undefined : nameProblem(key);
}

function copyValue(value: unknown): unknown {
  return typeof value === 'object' && types.isUint8Array(value) ? Buffer.from(value) : value;
}

export function checkRecord(owner: string, block: Block, record: unknown, idHeader?: string): Entry[] {
  if (!isRecord(record)) throw new TypeError(`${owner}: the ${block}s must be a plain object`);
  return Object.entries(record).map(([name, value]) => checkEntry(owner, block, name, value, idHeader));
}

export function toMetadata(entries: Iterable<Entry>): Metadata {
  const metadata = new Metadata();
  for (const [key, values] of entries) {
    for (const value of values) metadata.add(key, value);
  }
  return metadata;
}

/**
 * Describes a request header that Node.js would throw on. grpc-js takes that throw for a broken connection,
 * and drops the shared connection and reconnects without end.
 */
export function requestMetadataProblem(metadata: Metadata): string | undefined {
  for (const [key, values] of entriesOf(metadata)) {
    if (REPLACED_IN_REQUESTS.has(key) || key.startsWith(':')) continue;
    const problem =
      illegalNameProblem(key) ?? (SINGLE_VALUE.has(key) ? countProblem(key, values) : undefined);
    if (problem !== undefined) return `request header ${quote(key)} ${problem}`;
  }
  return undefined;
}
