import { isAnyArrayBuffer, isDate } from 'node:util/types';
import { fieldsOf } from './fields-of.js';
import { ByteCount } from './google-accessors.js';
import type { Marks } from './marks.js';
import type { IsSecret } from './redaction.js';

export interface PayloadRules {
  readonly isSecret: IsSecret;
  readonly maxBytes: number;
}

const TRUNCATED = '[Truncated]';
const MAX_DEPTH = 64;
/** Matches text that takes one byte per character in JSON. */
const PLAIN_TEXT = /^[\w .,:/@[\]-]*$/;

/** A redacted copy of a message, of about `maxBytes` at most as JSON. What does not fit is not read. */
export function describePayload(message: unknown, marks: Marks, rules: PayloadRules): unknown {
  return new PayloadCopy(rules).read(() => message, marks);
}

class PayloadCopy {
  private bytesLeft: number;
  /** The copy has been marked as ending early, so nothing more goes into it. */
  private isFull = false;
  private readonly parents: object[] = [];

  constructor(private readonly rules: PayloadRules) {
    this.bytesLeft = rules.maxBytes;
  }

  read(get: () => unknown, marks: Marks): unknown {
    try {
      return this.copy(get(), marks);
    } catch {
      return this.spend('[Unreadable]');
    }
  }

  private copy(original: unknown, marks: Marks): unknown {
    const value = toScalar(original);
    if (typeof value === 'string') return this.copyText(value);
    if (value === undefined) return undefined;
    if (typeof value !== 'object' || value === null) return this.spend(value);
    if (this.parents.includes(value)) return this.spend('[Circular]');
    if (this.parents.length >= MAX_DEPTH) return this.spend(TRUNCATED);
    this.bytesLeft -= 2;
    this.parents.push(value);
    try {
      return Array.isArray(value)
        ? this.copyList(value, marks.items ?? marks)
        : this.copyFields(value, marks);
    } finally {
      this.parents.pop();
    }
  }

  private copyText(text: string): string {
    if (text.length <= this.bytesLeft && sizeOf(text) <= this.bytesLeft) return this.spend(text);
    // Cutting so short a text would only make it longer.
    if (text.length <= TRUNCATED.length) return this.spend(text);
    // Leave a quarter of the remaining bytes for later fields, which often say more than a long string.
    const room = Math.max(2, this.bytesLeft * 0.75);
    let start = text.slice(0, room);
    for (let size = sizeOf(start); size > room; size = sizeOf(start)) {
      start = start.slice(0, (start.length * room) / size);
    }
    return this.spend(start.replace(/[\ud800-\udbff]$/, '') + TRUNCATED);
  }

  private copyList(list: readonly unknown[], marks: Marks): unknown[] {
    const copy: unknown[] = [];
    for (let index = 0; index < list.length && !this.isFull; index++) {
      if (index > 0) this.bytesLeft--;
      copy.push(this.bytesLeft > 0 ? (this.read(() => list[index] ?? null, marks) ?? null) : this.stop());
    }
    return copy;
  }

  private copyFields(source: object, marks: Marks): object {
    const copy: Record<string, unknown> = {};
    let punctuation = ':'.length;
    for (const [name, get] of fieldsOf(source)) {
      if (this.isFull) break;
      // A name is never cut, since the part that marks it as a secret could be lost.
      const size = name.length < this.bytesLeft ? sizeOf(name) + punctuation : Infinity;
      if (size >= this.bytesLeft) {
        copy['...'] = this.stop();
        break;
      }
      this.bytesLeft -= size;
      const inner = marks.of(name);
      const isHidden = inner === 'marked' || this.rules.isSecret(source, name, marks);
      const value = isHidden ? this.read(() => hide(get()), marks) : this.read(get, inner);
      if (value === undefined) {
        this.bytesLeft += size;
      } else {
        setField(copy, name, value);
        punctuation = ',:'.length;
      }
    }
    return copy;
  }

  private spend<T>(value: T): T {
    this.bytesLeft -= sizeOf(value);
    return value;
  }

  private stop(): string {
    this.isFull = true;
    return TRUNCATED;
  }
}

function setField(copy: Record<string, unknown>, name: string, value: unknown): void {
  // An assignment would lose a key named "__proto__".
  if (name in copy)
    Object.defineProperty(copy, name, { value, enumerable: true, writable: true, configurable: true });
  else copy[name] = value;
}

/** A secret field that is not set is left out, like any other. */
function hide(value: unknown): string | undefined {
  return value === undefined ? undefined : '[Redacted]';
}

function sizeOf(value: unknown): number {
  if (typeof value === 'string' && PLAIN_TEXT.test(value)) return value.length + 2;
  return Buffer.byteLength(JSON.stringify(value));
}

/** Gives text for what JSON has no good form of, `undefined` for what is no data, and all else as it is. */
function toScalar(value: unknown): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)))
    return String(value);
  if (typeof value === 'function' || typeof value === 'symbol') return undefined;
  if (typeof value !== 'object' || value === null) return value;
  if (ArrayBuffer.isView(value) || isAnyArrayBuffer(value) || value instanceof ByteCount) {
    return `[${value.byteLength} ${value.byteLength === 1 ? 'byte' : 'bytes'}]`;
  }
  if (isDate(value)) return value.toJSON();
  // A 64-bit integer of the long package.
  return typeof (value as Long).getHighBits === 'function' ? (value as Long).toString() : value;
}

interface Long {
  readonly getHighBits?: unknown;
  toString(): string;
}
