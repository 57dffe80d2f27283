import { isMap } from 'node:util/types';
import { accessorsOf } from './google-accessors.js';

/** A field of a message or an entry of a map. Its value is read only if it is going to be shown. */
export type Field = readonly [name: string, read: () => unknown];

type Properties = Record<string, unknown>;

/** google-protobuf's own map. Its `keys` and `entries` would sort all of it first. */
interface GoogleMap {
  readonly map_: object;
  get(key: string): unknown;
  getEntryList(): unknown;
}

/** Lists the fields of a message or a map, one at a time, whichever library made it. */
export function* fieldsOf(value: object): Generator<Field> {
  if (isMap(value)) {
    for (const [key, item] of value) yield [String(key), () => item];
  } else if (isGoogleMap(value)) {
    for (const key of Object.keys(value.map_)) yield [key, () => value.get(key)];
  } else if (isGoogleMessage(value)) {
    // Its `toObject` would convert the whole message, and its own properties have the values without names.
    for (const [name, { isSet, read }] of accessorsOf(value))
      if (isSet(value)) yield [name, () => read(value)];
  } else {
    for (const key of Object.keys(value)) yield [key, () => (value as Properties)[key]];
  }
}

/** One field of a message or a map, by the name that `fieldsOf` gives it. */
export function fieldOf(value: object, name: string): unknown {
  if (isMap(value) || isGoogleMap(value)) return value.get(name);
  return isGoogleMessage(value) ? accessorsOf(value).get(name)?.read(value) : (value as Properties)[name];
}

function isGoogleMap(value: Partial<GoogleMap>): value is GoogleMap {
  return typeof value.getEntryList === 'function' && typeof value.get === 'function';
}

function isGoogleMessage(value: object): boolean {
  const { serializeBinary, toArray } = value as Properties;
  return typeof serializeBinary === 'function' && typeof toArray === 'function';
}
