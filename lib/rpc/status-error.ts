import { Metadata, status as Code } from '@grpc/grpc-js';
import { checkRecord, isMetadata, toMetadata, type HeaderRecord } from '../metadata/metadata-rules.js';
import { isStatusCode } from './status.js';

const BRAND = Symbol.for('grpc-request-context.StatusError');

/** Thrown by a handler or a hook to end its call with this status. */
export class StatusError extends Error {
  override readonly name: string = 'StatusError';
  readonly code: Code;
  readonly details: string;
  /** The trailers, under the name by which grpc-js reads them from `callback(error)`. */
  readonly metadata: Metadata;
  // Declared here too, since Error has no `cause` in the types of a target before ES2022.
  declare cause?: unknown;

  /**
   * @param code a failure code, 1 to 16
   * @param details text for the client
   * @param options a `cause` goes to the access line and the span, and never to the client
   */
  constructor(
    code: Code,
    details: string,
    trailers?: Metadata | HeaderRecord,
    options?: { cause?: unknown },
  ) {
    if (!isStatusCode(code) || code === Code.OK) {
      throw new RangeError(
        'StatusError: "code" must be a failure code from 1 to 16, such as grpc.status.NOT_FOUND',
      );
    }
    if (typeof details !== 'string') throw new TypeError('StatusError: "details" must be a string');
    super(details, options);
    this.code = code;
    this.details = details;
    this.metadata = isMetadata(trailers)
      ? trailers
      : toMetadata(checkRecord('StatusError', 'trailer', trailers ?? {}));
  }

  static {
    Object.defineProperty(this.prototype, BRAND, { value: true });
  }
}

/** Also true of an error made by another installed copy of this package. */
export function isStatusError(error: unknown): error is StatusError {
  return typeof error === 'object' && error !== null && BRAND in error;
}

/** The status for a thrown value. Only a StatusError's text is meant for the client, so all else is INTERNAL. */
export function toStatusError(error: unknown): StatusError {
  return isStatusError(error) ? error : new StatusError(Code.INTERNAL, 'Internal error');
}

/** What really went wrong, which for a StatusError is its cause. */
export function realErrorOf(error: unknown): unknown {
  return isStatusError(error) ? (error.cause ?? error) : error;
}

/** Whether an error says something that its status does not. */
export function isWorthLogging(error: unknown): boolean {
  return !isStatusError(error) || error.cause !== undefined;
}

/** Whether an error is a typical result of cancellation: an abort, a closed stream, or a child call cut short. */
export function isCancellation(error: unknown): boolean {
  const { name, code } = Object(error) as { name?: unknown; code?: unknown };
  return (
    name === 'AbortError' ||
    code === 'ERR_STREAM_PREMATURE_CLOSE' ||
    code === 'ERR_STREAM_DESTROYED' ||
    code === Code.CANCELLED ||
    code === Code.DEADLINE_EXCEEDED
  );
}
