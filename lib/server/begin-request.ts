import type { Metadata } from '@grpc/grpc-js';
import { propagation, ROOT_CONTEXT, trace, type Context } from '@opentelemetry/api';
import type { IncomingHeaders } from '../context/incoming-headers.js';
import type { RequestIdPolicy } from '../context/request-id.js';
import { continueTrace, extractTrace, metadataGetter } from '../context/trace-headers.js';
import { entriesOf } from '../grpc-js/metadata-map.js';

export function chooseRequestId(ids: RequestIdPolicy, headers: Metadata): string {
  const entries = entriesOf(headers);
  return ids.choose((name) => entries.get(name)?.[0]);
}

/** Replaces a rejected ID and removes untrusted headers, since a handler may forward `call.metadata` whole. */
export function removeTurnedDown(incoming: IncomingHeaders, headers: Metadata, requestId: string): void {
  const { header, trustIncoming } = incoming.ids;
  const given = entriesOf(headers).get(header)?.[0];
  if (given !== undefined && given !== requestId) headers.set(header, requestId);
  if (!trustIncoming)
    for (const name of incoming.untrustedNames(entriesOf(headers).keys())) headers.remove(name);
}

/** The parent of the call's span. `earlier` is the context that an earlier interceptor has made active. */
export function parentTrace(ids: RequestIdPolicy, headers: Metadata, earlier: Context | undefined): Context {
  if (!ids.trustIncoming)
    return earlier ? propagation.deleteBaggage(trace.deleteSpan(earlier)) : ROOT_CONTEXT;
  return earlier
    ? continueTrace(earlier, entriesOf(headers), metadataGetter)
    : extractTrace(ROOT_CONTEXT, entriesOf(headers), metadataGetter);
}
