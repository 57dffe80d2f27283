import { isMap } from 'node:util/types';
import { hasMethods } from '../support/options.js';

/** A field of a message or an entry of a map. Its value is read only if it is going to be shown. */
export type Field = readonly [name: string, read: () => unknown];

/** Stands for bytes that are at hand only as base64. */
export class ByteCount {
  constructor(readonly byteLength: number) {}
}

type Methods = Record<string, (() => unknown) | undefined>;

/** google-protobuf's own map. Its `keys` and `entries` would sort all of it first. */
interface GoogleMap {
  readonly map_: object;
  get(key: string): unknown;
}

interface Accessor {
  readonly name: string;
  readonly get: string;
  readonly has: string;
  readonly isBytes: boolean;
}

/** Lists the fields of a message or a map, one at a time, whichever library made it. */
export function* fieldsOf(value: object): Generator<Field> {
  if (isMap(value)) {
    for (const [key, item] of value) yield [String(key), () => item];
  } else if (hasMethods(value, 'getEntryList', 'get')) {
    const map = value as GoogleMap;
    for (const key of Object.keys(map.map_)) yield [key, () => map.get(key)];
  } else if (hasMethods(value, 'serializeBinary', 'toArray')) {
    // Its `toObject` would convert the whole message, and its own properties have the values without names.
    const message = value as Methods;
    for (const { name, get, has, isBytes } of accessorsOf(message)) {
      if (message[has]?.() === false) continue;
      yield [name, () => (isBytes ? countBytes(message[get]?.()) : message[get]?.())];
    }
  } else {
    for (const key of Object.keys(value)) yield [key, () => (value as Record<string, unknown>)[key]];
  }
}

/** What names an object's `value`: the case of a oneof, or the key of a map entry that is spelt out. */
export function labelOf(value: object): unknown {
  const { $case, case: oneofCase, key } = value as Record<string, unknown>;
  return $case ?? oneofCase ?? key ?? (hasMethods(value, 'getKey') && (value as Methods).getKey?.());
}

function countBytes(value: unknown): unknown {
  if (typeof value === 'string') return new ByteCount(Buffer.byteLength(value, 'base64'));
  if (!Array.isArray(value) || typeof value[0] !== 'string') return value;
  // A view, since only the first few of a long list are read.
  return new Proxy(value, { get: (list, key) => countBytes(Reflect.get(list, key)) });
}

const accessors = new WeakMap<object, Accessor[]>();

function accessorsOf(message: Methods): Accessor[] {
  const prototype = Object.getPrototypeOf(message) as object;
  let found = accessors.get(prototype);
  if (found === undefined) accessors.set(prototype, (found = findAccessors(prototype)));
  return found;
}

/** Generated code has `getSku` and `setSku`, `getItemsList` and `addItems`, and `getLabelsMap` alone. */
function findAccessors(prototype: object): Accessor[] {
  const found: Accessor[] = [];
  for (const get in prototype) {
    // A name that the base class uses, such as "Extension", gets a "$" in generated code.
    const field = /^get(?!Extension$)([A-Z][^_]*)$/.exec(get)?.[1];
    if (field === undefined) continue;
    const hasSetter = `set${field}` in prototype;
    const stem = field.replace(hasSetter ? /List$/ : /Map$/, '');
    if (!hasSetter && stem === field) continue;
    const isRepeated = !hasSetter || `add${stem}` in prototype || `add${stem}$` in prototype;
    const name = (isRepeated ? stem : field).replace('$', '').replace(/^./, (first) => first.toLowerCase());
    const isBytes = `${get.replace('$', '')}_asU8` in prototype;
    found.push({ name, get, has: `has${field}`, isBytes });
  }
  return found;
}
