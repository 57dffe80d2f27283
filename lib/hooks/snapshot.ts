export interface Snapshot {
  readonly message: unknown;
  /** `false` if the copy still shares an object with the original, such as a class instance that we cannot copy. */
  readonly isExact: boolean;
}

const MAX_DEPTH = 100;

/** Copies a message that has to wait. Plain grpc-js serializes at once, so the writer may reuse the object. */
export function snapshot(original: unknown): Snapshot {
  let isExact = true;

  function copy(value: unknown, depth: number): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (depth > MAX_DEPTH) throw new RangeError('the message is circular');
    const prototype: unknown = Object.getPrototypeOf(value);
    if (prototype === Object.prototype || prototype === null) {
      const fields: Record<string, unknown> = { ...value };
      for (const name of Object.keys(fields)) fields[name] = copy(fields[name], depth + 1);
      return fields;
    }
    if (Array.isArray(value)) return value.map((item) => copy(item, depth + 1));
    if (Buffer.isBuffer(value)) return Buffer.from(value);
    if (value instanceof Uint8Array) return value.slice();
    if (prototype === Date.prototype) return new Date(value as Date);
    // A 64-bit integer from protobufjs never changes.
    if (!('__isLong__' in value)) isExact = false;
    return value;
  }

  try {
    return { message: copy(original, 0), isExact };
  } catch {
    return { message: original, isExact: false };
  }
}
