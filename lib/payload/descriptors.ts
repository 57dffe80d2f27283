// A minimal decoder of FileDescriptorProtos: proto-loader gives the types of a message's fields only in that encoding,
// and we do not depend on protobufjs. The numbers are field numbers of google/protobuf/descriptor.proto.

export interface MessageType {
  /** With a leading dot, as in `.shop.Order.Line`. */
  readonly fullName: string;
  readonly fields: readonly FieldType[];
  readonly oneofs: readonly string[];
  readonly isMapEntry: boolean;
}

export interface FieldType {
  readonly name: string;
  /** The field's message or enum type, perhaps relative to an enclosing scope. Empty for a scalar. */
  readonly typeName: string;
  /** It has `[debug_redact = true]`. */
  readonly isMarked: boolean;
}

export interface MethodType {
  readonly path: string;
  /** The full names of its messages. */
  readonly request: string;
  readonly response: string;
}

export interface Descriptors {
  readonly messages: readonly MessageType[];
  readonly methods: readonly MethodType[];
}

export function readDescriptors(encodedFiles: readonly Uint8Array[]): Descriptors {
  const messages: MessageType[] = [];
  const methods: MethodType[] = [];
  for (const file of encodedFiles.map((bytes) => new Decoded(bytes))) {
    const scope = file.text(2) && `.${file.text(2)}`;
    for (const message of file.children(4)) messages.push(...readMessages(message, scope));
    for (const service of file.children(6)) {
      for (const method of service.children(2)) {
        const path = `/${`${scope}.${service.text(1)}`.slice(1)}/${method.text(1)}`;
        methods.push({ path, request: method.text(2), response: method.text(3) });
      }
    }
  }
  return { messages, methods };
}

/** A message type, and those that are declared inside it. */
function readMessages(message: Decoded, scope: string): MessageType[] {
  const fullName = `${scope}.${message.text(1)}`;
  const fields = message.children(2).map((field) => ({
    name: field.text(1),
    typeName: field.text(6),
    isMarked: field.children(8).some((options) => options.isTrue(16)),
  }));
  const oneofs = message.children(8).map((oneof) => oneof.text(1));
  // After loading a descriptor set, protobufjs sets `map_entry` on the map's parent too, so check the fields as well.
  const hasOption = message.children(7).some((options) => options.isTrue(7));
  const isMapEntry = hasOption && fields.map(({ name }) => name).join() === 'key,value';
  const nested = message.children(3).flatMap((type) => readMessages(type, fullName));
  return [{ fullName, fields, oneofs, isMapEntry }, ...nested];
}

const VARINT = 0;
const FIXED_64 = 1;
const LENGTH_DELIMITED = 2;

/** One level of a protobuf message, by field number. */
class Decoded {
  private readonly parts: [number: number, bytes: Uint8Array][] = [];
  private readonly numbers = new Map<number, number>();
  private at = 0;

  constructor(private readonly bytes: Uint8Array) {
    while (this.at < bytes.length) {
      const tag = this.readVarint();
      const wireType = tag & 7;
      if (wireType === VARINT) {
        this.numbers.set(tag >>> 3, this.readVarint());
      } else {
        const length = wireType === LENGTH_DELIMITED ? this.readVarint() : wireType === FIXED_64 ? 8 : 4;
        this.parts.push([tag >>> 3, bytes.subarray(this.at, (this.at += length))]);
      }
    }
  }

  isTrue(number: number): boolean {
    return Boolean(this.numbers.get(number));
  }

  text(number: number): string {
    return Buffer.from(this.parts.find((part) => part[0] === number)?.[1] ?? []).toString();
  }

  children(number: number): Decoded[] {
    return this.parts.filter((part) => part[0] === number).map(([, bytes]) => new Decoded(bytes));
  }

  private readVarint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.bytes[this.at++] ?? 0;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }
}
