import type { FieldType, MessageType } from './descriptors.js';
import { simplify } from './secret-names.js';

/** Says which fields of a message are "marked", that is, have `[debug_redact = true]`. */
export interface Marks {
  /** `'marked'` if the field is marked, or else the `Marks` for the field's value. */
  of(name: string): Marks | 'marked';
  /** The marks of each item, if the value is a list and they differ from these. */
  readonly items?: Marks;
  /** The value's type is not known, so its fields are judged by their names alone. */
  readonly isByName?: boolean;
}

export const NO_MARKS: Marks = { of: () => NO_MARKS };

/**
 * Marks for a value of unknown type, such as the content of an `Any` or a library's wrapper around a oneof.
 * To be safe, they hide every field name that is marked in any of the types.
 */
export function marksByName(types: readonly MessageType[]): Marks {
  const names = new Set(
    types.flatMap(({ fields }) =>
      fields.filter(({ isMarked }) => isMarked).map(({ name }) => simplify(name)),
    ),
  );
  const marks: Marks = { isByName: true, of: (name) => (names.has(simplify(name)) ? 'marked' : marks) };
  return marks;
}

/** Gives the marks of a message by its type's full name. They are made on first use, so types may be recursive. */
export function marksByType(types: readonly MessageType[], byName: Marks): (fullName: string) => Marks {
  const named = new Map<string, MessageType[]>();
  for (const type of types) named.set(type.fullName, [...(named.get(type.fullName) ?? []), type]);
  const made = new Map(types.map((type) => [type, messageMarks(type)]));

  /** protobufjs shortens type names without regard to shadowing, so one that fits two types is unknown. */
  function find(typeName: string, scope: string): MessageType | undefined {
    const scopes = scope.split('.').map((_, index, parts) => parts.slice(0, index + 1).join('.'));
    const names = typeName.startsWith('.') ? [typeName] : scopes.map((outer) => `${outer}.${typeName}`);
    const found = names.flatMap((name) => named.get(name) ?? []);
    return found.length === 1 ? found[0] : undefined;
  }

  function marksOf(type: MessageType | undefined): Marks {
    return (type?.fullName !== '.google.protobuf.Any' && type && made.get(type)) || byName;
  }

  function fieldMarks({ typeName, isMarked }: FieldType, owner: MessageType): Marks | 'marked' {
    if (isMarked) return 'marked';
    const type = find(typeName, owner.fullName);
    const marks = marksOf(type);
    // A map is an object with any keys, or from a descriptor set a list of its entries.
    return type?.isMapEntry ? { of: () => marks.of('value'), items: marks } : marks;
  }

  function listFields(type: MessageType): Map<string, Marks | 'marked'> {
    const fields = new Map<string, Marks | 'marked'>();
    for (const field of type.fields) {
      const marks = fieldMarks(field, type);
      for (const name of new Set([field.name, simplify(field.name)])) {
        // Two fields may differ only in spelling.
        const other = fields.get(name);
        fields.set(name, !other || marks === 'marked' ? marks : other === 'marked' ? other : byName);
      }
    }
    for (const name of [...type.oneofs, '$typeName'].map(simplify)) {
      if (!fields.has(name)) fields.set(name, byName);
    }
    return fields;
  }

  function messageMarks(type: MessageType): Marks {
    // In a type with marked fields, hide unknown names too: one may be a marked field's alias, as with `json_name`.
    const stranger = type.fields.some(({ isMarked }) => isMarked) ? 'marked' : undefined;
    let fields: Map<string, Marks | 'marked'> | undefined;
    return {
      of(name) {
        fields ??= listFields(type);
        return fields.get(name) ?? fields.get(simplify(name)) ?? stranger ?? byName.of(name);
      },
    };
  }

  return (fullName) => marksOf(find(fullName, ''));
}
