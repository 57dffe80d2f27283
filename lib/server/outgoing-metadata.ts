import { status as Code, type Metadata, type StatusObject } from '@grpc/grpc-js';
import { STATUS_DETAILS } from '../context/header-values.js';
import type { RequestState } from '../context/request-state.js';
import { runInScope } from '../context/store.js';
import { entriesOf } from '../grpc-js/metadata-map.js';
import type { PartialStatus } from '../grpc-js/status-tap.js';
import { warn } from '../support/warnings.js';
import { MAX_BLOCK_BYTES, MetadataBlock } from './metadata-block.js';
import type { Entries, StagedMetadata } from './staged-metadata.js';
import { fitDetails } from './status-details.js';

/**
 * 1 KiB, less the entries that grpc-js and Node.js add (`:status`, `content-type`, `date` and the status), and
 * less room for those of a proxy or of `grpc.server_call_metric_recording`.
 */
const BLOCK_ALLOWANCE = 1024 - 262 - 256;
const MAX_PROBLEMS_REPORTED = 5;

/** What a response is made from, beside the handler's own. */
export interface Responding {
  readonly path: string;
  readonly request: RequestState | undefined;
  readonly staged: StagedMetadata;
}

export function outgoingHeaders(call: Responding, own: unknown): Metadata {
  return block(call, call.staged.headers, own).metadata;
}

/** @param isAlone no headers have gone out, so the staged ones go with the trailers */
export function outgoingStatus(
  call: Responding,
  code: Code,
  own: PartialStatus,
  isAlone: boolean,
): StatusObject {
  const { staged } = call;
  const { metadata, bytes } = block(call, isAlone ? staged.folded() : staged.trailers, own.metadata);
  // Rich details repeat the message, and Python's `rpc_status` refuses them if the two differ.
  const isRich = code !== Code.OK && entriesOf(metadata).has(STATUS_DETAILS);
  const room = (isRich ? MAX_BLOCK_BYTES : staged.maxBytes) + BLOCK_ALLOWANCE - bytes;
  return { code, details: fitDetails(own.details, room), metadata };
}

function block({ path, request }: Responding, staged: Entries | undefined, own: unknown): MetadataBlock {
  const made = new MetadataBlock(request, staged, own);
  if (made.problems !== undefined) {
    const message = `left out of the response to ${path}: ${made.problems.slice(0, MAX_PROBLEMS_REPORTED).join('. ')}`;
    const code = 'GRPC_CONTEXT_METADATA_LEFT_OUT';
    if (request === undefined) warn(code, message);
    else runInScope(request, undefined, () => request.report(message, undefined, code));
  }
  return made;
}
