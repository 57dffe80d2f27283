import type { status as Code } from '@grpc/grpc-js';
import type { WireBytes } from '../grpc-js/wire-bytes.js';
import type { Address } from '../rpc/address.js';

export type Side = 'server' | 'client';

export interface Failure {
  /** What was thrown, which may be anything. */
  readonly error: unknown;
  /** The client is not told of it, so it gets a line or a warning of its own if no access line takes it. */
  readonly mustBeSeen: boolean;
  /** It came when the call's status had been decided. */
  readonly isLate: boolean;
}

/** What the access line, the span and the metric know of a call. */
export interface FinishedCall {
  readonly side: Side;
  readonly method: string;
  readonly requestId: string | undefined;
  readonly server: Address | undefined;
  /** A client's channel target. */
  readonly target: string | undefined;
  readonly peer: string | undefined;
  readonly code: Code;
  readonly details: string;
  readonly failure: Failure | undefined;
  readonly durationMs: number;
  readonly sent: number;
  readonly received: number;
  /** Counted only on a server with `metrics.grpc`. */
  readonly bytes: WireBytes | undefined;
  /** From 2 up, for a retried or hedged call. */
  readonly attempt: number | undefined;
}
