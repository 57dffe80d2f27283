import type { Metadata } from '@grpc/grpc-js';
import { entriesOf } from '../grpc-js/metadata-map.js';

/** Which attempt of a retried or hedged call these headers or trailers belong to, from 2 up. The first has none. */
export function attemptOf(metadata: Metadata): number | undefined {
  const previous = entriesOf(metadata).get('grpc-previous-rpc-attempts')?.[0];
  return typeof previous === 'string' && /^[1-9]\d{0,3}$/.test(previous) ? Number(previous) + 1 : undefined;
}
