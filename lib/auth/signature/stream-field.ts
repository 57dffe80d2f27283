// Just enough of the protobuf encoding to add and remove one top-level string field. Decoding a message and
// encoding it again need not give the same bytes, so signatures work on the bytes alone.
import { isText, optional } from '../../support/options.js';
import { setUpError } from '../set-up-error.js';

/** The name or the number of a string field that every signed request stream's message has. */
export type StreamField = string | number;

const MAX_FIELD_NUMBER = 2 ** 29 - 1;
const [VARINT, FIXED_64, DELIMITED, GROUP_START, GROUP_END, FIXED_32] = [0, 1, 2, 3, 4, 5];
const PROBE = 'signature?';

export const aStreamField = optional(
  'the name or the number of a string field',
  (value) =>
    isText(value) ||
    (Number.isInteger(value) && (value as number) >= 1 && (value as number) <= MAX_FIELD_NUMBER),
);

interface Field {
  readonly number: number;
  readonly start: number;
  readonly end: number;
  /** Where the content starts, if the field is length-delimited. */
  readonly content: number | undefined;
}

/** Walks the top-level fields, and throws if the bytes are no protobuf message. */
function* fieldsOf(bytes: Buffer): Generator<Field> {
  let at = 0;
  function varint(): number {
    for (let value = 0, scale = 1; scale < 2 ** 70; scale *= 128) {
      const byte = bytes.readUInt8(at++);
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new RangeError('overlong varint');
  }

  let depth = 0;
  for (let start = 0; at < bytes.length;) {
    const tag = varint();
    const type = tag % 8;
    let content: number | undefined;
    if (type === VARINT) varint();
    else if (type === FIXED_64) at += 8;
    else if (type === FIXED_32) at += 4;
    else if (type === GROUP_START) depth++;
    else if (type === GROUP_END && depth > 0) depth--;
    else if (type === DELIMITED) {
      const length = varint();
      content = at;
      at += length;
    } else throw new RangeError('unknown wire type');
    if (depth > 0) continue;
    yield { number: Math.floor(tag / 8), start, end: at, content };
    start = at;
  }
  if (at > bytes.length || depth > 0) throw new RangeError('truncated message');
}

function encodeVarint(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) | 0x80, ...encodeVarint(Math.floor(value / 128))];
}

export function appendField(bytes: Buffer, number: number, text: string): Buffer {
  const content = Buffer.from(text);
  const head = Buffer.from([...encodeVarint(number * 8 + DELIMITED), ...encodeVarint(content.length)]);
  return Buffer.concat([bytes, head, content]);
}

export function removeField(bytes: Buffer, number: number): Buffer {
  const kept: Buffer[] = [];
  let from = 0;
  try {
    for (const field of fieldsOf(bytes)) {
      if (field.number !== number) continue;
      kept.push(bytes.subarray(from, field.start));
      from = field.end;
    }
  } catch {
    throw setUpError('The option "streamField" needs protobuf messages, and this request is not one');
  }
  return from === 0 ? bytes : Buffer.concat([...kept, bytes.subarray(from)]);
}

/** Undoes `appendField`. Gives `undefined` unless the bytes are a message that ends with that field. */
export function splitField(bytes: Buffer, number: number): { body: Buffer; text: string } | undefined {
  const last = lastField(bytes);
  if (last?.number !== number || last.content === undefined) return undefined;
  return { body: bytes.subarray(0, last.start), text: bytes.toString('utf8', last.content) };
}

function lastField(bytes: Buffer): Field | undefined {
  let last: Field | undefined;
  try {
    for (const field of fieldsOf(bytes)) last = field;
  } catch {
    return undefined;
  }
  return last;
}

/** Finds the field's number for one method. A name is resolved by serializing a message with only that field set. */
export function fieldNumber(
  field: StreamField | undefined,
  path: string,
  serialize: (message: unknown) => Buffer,
): number {
  if (typeof field === 'number') return field;
  if (field === undefined)
    throw setUpError(`Signing the request stream of ${path} needs the option "streamField"`);
  try {
    const bytes = Buffer.from(serialize({ [field]: PROBE }));
    for (const { number, content, end } of fieldsOf(bytes)) {
      if (content !== undefined && bytes.toString('utf8', content, end) === PROBE) return number;
    }
  } catch {
    // Generated serializers may accept only whole messages, or instances of their own classes.
  }
  throw setUpError(
    `The option "streamField" names no string field of the requests of ${path}; ` +
      'give its name as in JavaScript, which is usually camelCase, or its number',
  );
}
