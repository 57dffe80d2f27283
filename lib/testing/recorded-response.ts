import type { Values } from '../context/header-values.js';
import type { ResponseWriter } from '../context/request-state.js';
import type { Block, HeaderValue } from '../metadata/metadata-rules.js';
import { toStatusError, type StatusError } from '../rpc/status-error.js';
import { DEFAULT_MAX_METADATA_BYTES, StagedMetadata } from '../server/staged-metadata.js';

/** Takes headers and trailers under a server's rules, and keeps them as they were set. */
export class RecordedResponse implements ResponseWriter {
  readonly headers: Record<string, HeaderValue> = {};
  readonly trailers: Record<string, HeaderValue> = {};
  /** The first error that was given to `recordError`. */
  recordedError: unknown;
  private readonly staged = new StagedMetadata(DEFAULT_MAX_METADATA_BYTES);
  private headersSent = false;
  private isClosed = false;

  setHeader(key: string, values: Values, isList?: boolean): boolean {
    return !this.headersSent && this.record('header', key, values, isList);
  }

  setTrailer(key: string, values: Values, isList?: boolean): boolean {
    return this.record('trailer', key, values, isList);
  }

  sendHeaders(): boolean {
    return !this.headersSent && (this.headersSent = true);
  }

  /** Nothing more reaches the client. */
  close(): void {
    this.isClosed = this.headersSent = true;
  }

  statusFor(error: unknown): StatusError {
    this.recordedError ??= error;
    return toStatusError(error);
  }

  private record(block: Block, key: string, values: Values, isList = values.length > 1): boolean {
    if (this.isClosed) return false;
    this.staged.set(block, key, values);
    const record = block === 'header' ? this.headers : this.trailers;
    if (values.length === 0) delete record[key];
    else record[key] = (isList ? values : values[0]) as HeaderValue;
    return true;
  }
}
