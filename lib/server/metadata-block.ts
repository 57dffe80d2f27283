import { Metadata, type MetadataValue } from '@grpc/grpc-js';
import { illegalNameProblem } from '../context/header-names.js';
import { isSingleValue, valuesProblem, wireSize } from '../context/header-values.js';
import type { RequestState } from '../context/request-state.js';
import { addChecked, entriesOf } from '../grpc-js/metadata-map.js';
import { quote } from '../support/warnings.js';
import { isMetadata } from '../metadata/metadata-rules.js';
import type { Entries } from './staged-metadata.js';

// Node.js peers hang on a block over 64 KiB, and reset one of over 128 entries.
export const MAX_BLOCK_BYTES = 62 * 1024;
const MAX_BLOCK_ENTRIES = 120;

const OVERRIDING = new Set(['grpc-status', 'grpc-message', 'content-length']);
/** grpc-js writes these itself. They come along whenever a downstream response's metadata is passed on. */
const FRAMING = new Set(['content-type', 'grpc-encoding', 'grpc-accept-encoding']);

/** One block of response headers or trailers: the request ID, the staged entries, and the handler's safe entries. */
export class MetadataBlock {
  readonly metadata = new Metadata();
  bytes = 0;
  /** Why some of the handler's own entries are missing. */
  problems: string[] | undefined;
  private count = 0;

  constructor(request: RequestState | undefined, staged: Entries | undefined, own: unknown) {
    if (request !== undefined) this.add(request.requestIdHeader, [request.requestId]);
    if (staged !== undefined) for (const [key, values] of staged) this.add(key, values);
    if (!isMetadata(own)) return;
    for (const [key, values] of entriesOf(own)) {
      const isReplaced = key === request?.requestIdHeader || (isSingleValue(key) && staged?.has(key));
      if (!isReplaced && !FRAMING.has(key)) this.addOwn(key, values);
    }
  }

  private addOwn(key: string, given: readonly unknown[]): void {
    // `Metadata.set` lets numbers and booleans through, and Node.js sends them as text.
    const values = given.map((value) =>
      typeof value === 'number' || typeof value === 'boolean' ? `${value}` : value,
    );
    const problem =
      (OVERRIDING.has(key) ? 'would override the status or the framing; use another name' : undefined) ??
      illegalNameProblem(key) ??
      valuesProblem(key, values) ??
      this.sizeProblem(key, values as MetadataValue[]);
    if (problem === undefined) this.add(key, values as MetadataValue[]);
    else (this.problems ??= []).push(`${quote(key)} ${problem}`);
  }

  private sizeProblem(key: string, values: readonly MetadataValue[]): string | undefined {
    const fits =
      this.bytes + wireSize(key, values) <= MAX_BLOCK_BYTES &&
      this.count + values.length <= MAX_BLOCK_ENTRIES;
    return fits ? undefined : 'makes the block too large for a client to read; move the data into a message';
  }

  private add(key: string, values: readonly MetadataValue[]): void {
    addChecked(this.metadata, key, values);
    this.bytes += wireSize(key, values);
    this.count += values.length;
  }
}
