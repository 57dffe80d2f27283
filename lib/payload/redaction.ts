import { readerOf } from './fields-of.js';
import type { Marks } from './marks.js';
import { compileSecretNames } from './secret-names.js';

/**
 * Whether to hide a field, by its name or by a sibling's value, as in `{ key: 'password', value }`. `marks`
 * are those of `source`.
 */
export type IsSecret = (source: object, name: string, marks: Marks) => boolean;

export interface RedactionOptions {
  readonly redact?: readonly string[];
  readonly reveal?: readonly string[];
  readonly maxBytes: number;
}

const VALUES = new Set(['value', 'values', 'Value', 'Values']);
/** Sibling fields that name a `value`: the case of a oneof, the key of a map entry, or the name of a setting. */
const LABELS = ['$case', 'case', 'key', 'name', 'Key', 'Name'];
/** Where the text is in a `Value` of a `Struct`, and in a `StringValue`. */
const WRAPPED_TEXTS = ['stringValue', 'string_value', 'value'];

export function compileRedaction({ redact, reveal, maxBytes }: RedactionOptions): IsSecret {
  const secrecyOf = compileSecretNames(redact);
  const revealed = new Set(reveal);

  function hides(name: string, field: string): boolean {
    const secrecy = secrecyOf(name);
    return secrecy === 'listed' || (secrecy === 'default' && !revealed.has(name) && !revealed.has(field));
  }

  return (source, name, marks) => {
    if (hides(name, name)) return true;
    if (!VALUES.has(name)) return false;
    if (marks.isByName && isPackedInTheOpen(source)) return true;
    const read = readerOf(source);
    return LABELS.some((key) => {
      const label = textOf(read(key));
      if (label === undefined) return false;
      // A label over `maxBytes` hides its value unsearched, so that a huge label costs no time.
      return (
        label.length > maxBytes || hides(label, name) || (marks.isByName && marks.of(label) === 'marked')
      );
    });
  };
}

function textOf(label: unknown): string | undefined {
  if (typeof label === 'string') return label;
  if (typeof label !== 'object' || label === null) return undefined;
  return WRAPPED_TEXTS.map(readerOf(label)).find((text) => typeof text === 'string');
}

/** Whether this is an `Any` whose bytes would be logged readably, as with proto-loader's `bytes: String` or `Array`. */
function isPackedInTheOpen(source: object): boolean {
  const { value } = source as { value?: unknown };
  return ('type_url' in source || 'typeUrl' in source) && !ArrayBuffer.isView(value);
}
