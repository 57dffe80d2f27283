// Two generators build on google-protobuf's Message: its own, which writes methods, and protoc-gen-ts.

/** The length of a bytes field that is held as base64, which saves decoding it. */
export class ByteCount {
  constructor(readonly byteLength: number) {}
}

interface Accessor {
  readonly isSet: (message: object) => boolean;
  readonly read: (message: object) => unknown;
}

type Entry = [name: string, accessor: Accessor];

const accessors = new WeakMap<object, Map<string, Accessor>>();

/** How to read each field of a message, by its name. */
export function accessorsOf(message: object): ReadonlyMap<string, Accessor> {
  const prototype = Object.getPrototypeOf(message) as object;
  let found = accessors.get(prototype);
  if (found === undefined) {
    found = new Map([...findMethods(prototype), ...findProperties(prototype)]);
    accessors.set(prototype, found);
  }
  return found;
}

const get = (message: object, key: string): unknown => (message as Record<string, unknown>)[key];
const call = (message: object, key: string): unknown =>
  (message as Record<string, (() => unknown) | undefined>)[key]?.();

/** google-protobuf writes `getSku` and `setSku`, `getItemsList` and `addItems`, and `getLabelsMap` alone. */
function* findMethods(prototype: object): Generator<Entry> {
  for (const getter in prototype) {
    // A name that the base class uses, such as "Extension", gets a "$" in generated code.
    const field = /^get(?!Extension$)([A-Z][^_]*)$/.exec(getter)?.[1];
    if (field === undefined) continue;
    const hasSetter = `set${field}` in prototype;
    const stem = field.replace(hasSetter ? /List$/ : /Map$/, '');
    if (!hasSetter && stem === field) continue;
    const isRepeated = !hasSetter || `add${stem}` in prototype || `add${stem}$` in prototype;
    const name = (isRepeated ? stem : field).replace('$', '').replace(/^./, (first) => first.toLowerCase());
    const isBytes = `${getter.replace('$', '')}_asU8` in prototype;
    const has = `has${field}`;
    const read = (message: object): unknown =>
      isBytes ? countBytes(call(message, getter)) : call(message, getter);
    yield [name, { isSet: (message) => call(message, has) !== false, read }];
  }
}

/** protoc-gen-ts writes a getter and a setter for `sku`, and a getter alone for `has_sku` or `hasSku`. */
function* findProperties(prototype: object): Generator<Entry> {
  const parent = Object.getPrototypeOf(prototype) as object | null;
  // Object.prototype has `__proto__`, which is no field.
  if (parent === null) return;
  yield* findProperties(parent);
  const properties = Object.getOwnPropertyDescriptors(prototype);
  for (const [name, property] of Object.entries(properties)) {
    if (!property.get || !property.set) continue;
    const has = [`has_${name}`, `has${name.replace(/^./, (first) => first.toUpperCase())}`].find(
      (key) => properties[key]?.get && !properties[key].set,
    );
    const isSet = (message: object): boolean => has === undefined || get(message, has) !== false;
    yield [name, { isSet, read: (message) => get(message, name) }];
  }
}

function countBytes(value: unknown): unknown {
  if (typeof value === 'string') return new ByteCount(Buffer.byteLength(value, 'base64'));
  if (!Array.isArray(value) || typeof value[0] !== 'string') return value;
  // A lazy proxy, since only the first few items of a long list are read.
  return new Proxy(value, { get: (list, key) => countBytes(Reflect.get(list, key)) });
}
