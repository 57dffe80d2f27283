import { types } from 'node:util';

/** A header's values. Those of a name that ends in `-bin` are Buffers. */
export type Values = readonly (string | Buffer)[];

/** Headers by lower-case name. */
export type HeaderMap = ReadonlyMap<string, Values>;

/** Node.js throws from inside grpc-js when one of these has several values. */
export const SINGLE_VALUE: ReadonlySet<string> = new Set(
  `access-control-allow-credentials access-control-max-age access-control-request-method age authorization
  content-encoding content-language content-length content-location content-md5 content-range content-type date
  dnt etag expires from host if-match if-modified-since if-none-match if-range if-unmodified-since last-modified
  location max-forwards proxy-authorization range referer retry-after tk upgrade-insecure-requests user-agent
  x-content-type-options`.split(/\s+/),
);

export const STATUS_DETAILS = 'grpc-status-details-bin';
export const APPLICATION_TRAILERS: ReadonlySet<string> = new Set([STATUS_DETAILS, 'grpc-retry-pushback-ms']);

// HTTP/2 peers silently drop a value with a space at either end.
const TEXT_VALUE = /^(?! )[ -~]*(?<! )$/;

export function isSingleValue(key: string): boolean {
  // Clients also read each of the `APPLICATION_TRAILERS` as one value.
  return SINGLE_VALUE.has(key) || APPLICATION_TRAILERS.has(key);
}

/** The size that HTTP/2 peers count against their limit: name + value + 32 for each value as sent. */
export function wireSize(key: string, values: Values): number {
  let size = 0;
  for (const value of values) {
    size += key.length + 32 + (typeof value === 'string' ? value.length : 4 * Math.ceil(value.length / 3));
  }
  return size;
}

export function countProblem(key: string, values: readonly unknown[]): string | undefined {
  return values.length > 1 && isSingleValue(key) ? 'takes a single value; pass only one' : undefined;
}

export function valuesProblem(key: string, values: readonly unknown[]): string | undefined {
  const isBinary = key.endsWith('-bin');
  for (const value of values) {
    if (isBinary) {
      if (!Buffer.isBuffer(value)) return 'ends in "-bin", so its value must be a Buffer or a Uint8Array';
    } else if (typeof value !== 'string') {
      return Buffer.isBuffer(value)
        ? 'must end in "-bin" to carry a Buffer'
        : 'must have a string value; use String()';
    } else if (!TEXT_VALUE.test(value)) {
      return 'must have a value of printable ASCII with no space at either end; trim or encode it, or use a "-bin" key';
    }
  }
  return countProblem(key, values);
}

/** A value as HTTP carries it. */
export function toText(value: string | Buffer): string {
  return typeof value === 'string' ? value : value.toString('base64');
}

/** Reads the headers of an HTTP request or a queue message. */
export function toHeaderMap(entries: Iterable<readonly [string, unknown]>): HeaderMap {
  const map = new Map<string, Values>();
  for (const [given, value] of entries) {
    const name = given.toLowerCase();
    const values = toValues(name, value);
    if (values.length > 0 && !map.has(name)) map.set(name, values);
  }
  return map;
}

/** Reads text, bytes or a list of them, and leaves out all else. Under a `-bin` name, text is base64. */
export function toValues(name: string, value: unknown): Values {
  const isBinary = name.endsWith('-bin');
  return [value].flat().flatMap((part): Values => {
    if (types.isUint8Array(part)) return [isBinary ? Buffer.from(part) : Buffer.from(part).toString()];
    if (typeof part !== 'string') return [];
    return isBinary ? part.split(',').map((text) => Buffer.from(text, 'base64')) : [part];
  });
}
