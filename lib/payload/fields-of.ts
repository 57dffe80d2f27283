import { isMap } from 'node:util/types';
import { accessorsOf } from './google-accessors.js';

/** A field of a message or an entry of a map. Its value is read only if it is going to be shown. */
export type Field = readonly [name: string, read: () => unknown];

type Properties = Record<string, unknown>;

/** google-protobuf's Map. `keys()` sorts every key, so `map_` is preferred, but version 3 minifies that name. */
interface GoogleMap {
  readonly map_?: object;
  keys(): Iterable<unknown>;
  get(key: unknown): unknown;
  getEntryList(): unknown;
}

/** Lists the fields of a message or a map, one at a time, whichever library made it. */
export function* fieldsOf(value: object): Generator<Field> {
  if (isMap(value)) {
    for (const [key, item] of value) yield [String(key), () => item];
  } else if (isGoogleMap(value)) {
    const keys = value.map_ ? Object.keys(value.map_) : value.keys();
    for (const key of keys) yield [String(key), () => value.get(key)];
  } else if (isGoogleMessage(value)) {
    // Its `toObject` would convert the whole message, and its own properties have the values without names.
    for (const [name, { isSet, read }] of accessorsOf(value))
      if (isSet(value)) yield [name, () => read(value)];
  } else {
    for (const key of Object.keys(value)) yield [key, () => (value as Properties)[key]];
  }
}

/** Reads single fields of a message or a map, by the names that `fieldsOf` gives them. */
export function readerOf(value: object): (name: string) => unknown {
  if (isMap(value) || isGoogleMap(value)) return (name) => value.get(name);
  if (isGoogleMessage(value)) return (name) => accessorsOf(value).get(name)?.read(value);
  // A class of the user's own may stand for a map's entry.
  const own = value as Properties;
  return (name) =>
    own[name] ??
    (name === 'key' && typeof own.getKey === 'function' ? (own.getKey as () => unknown)() : undefined);
}

function isGoogleMap(value: Partial<GoogleMap>): value is GoogleMap {
  return typeof value.getEntryList === 'function' && typeof value.get === 'function';
}

function isGoogleMessage(value: object): boolean {
  const { serializeBinary, toArray } = value as Properties;
  return typeof serializeBinary === 'function' && typeof toArray === 'function';
}
