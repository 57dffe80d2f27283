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
 * Room for the status details beyond `maxMetadataBytes`: 1 KiB, less 262 bytes for what grpc-js and Node.js add
 * (`:status`, `content-type`, `date`, the status), and 256 for a proxy or `grpc.server_call_metric_recording`.
 */
const BLOCK_ALLOWANCE = 1024 - 262 - 256;
const MAX_PROBLEMS_REPORTED = 5;

/** The parts of a call that go into its response metadata, beside the handler's own entries. */
export interface Responding {
  readonly path: string;
  readonly request: RequestState | undefined;
  readonly staged: StagedMetadata;
}

export function headersToSend(call: Responding, own: unknown): Metadata {
  return block(call, call.staged.headers, own).metadata;
}

/** @param isAlone no headers have gone out, so the staged ones go with the trailers */
export function statusToSend(
  call: Responding,
  code: Code,
  own: PartialStatus,
  isAlone: boolean,
): StatusObject {
  const { staged } = call;
  const { metadata, bytes } = block(call, isAlone ? staged.folded() : staged.trailers, own.metadata);
  // `grpc-status-details-bin` holds a copy of the details, and Python's `rpc_status` rejects it if the two
  // differ. So such details are cut only at the hard limit.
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
