import type { InterceptorOptions } from '@grpc/grpc-js';
import type { ChannelCall } from '../grpc-js/client-chain.js';
import type { Observer } from '../observe/observer.js';
import { reportAsWarning } from '../support/warnings.js';

/** The context interceptor's call, as our later interceptors find it in the call's options. */
export interface ContextCall {
  /** Whether `options` belong to this call, and were not copied to another. Older installed copies lack this method. */
  observes?(options: InterceptorOptions): boolean;
  readonly observer?: Observer;
  /** @param isLate the call's status was decided already */
  noteError(error: unknown, isLate?: boolean): void;
  /** Takes what `getPeer()` gives for a call that has not started, which is the channel's target. */
  noteTarget(target: string): void;
  /** Takes grpc-js's channel-level call, once for each attempt. */
  noteChannelCall?(call: ChannelCall): void;
}

export const CONTEXT_CALL = Symbol.for('grpc-request-context.client-call.v1');
export type ObservedOptions = InterceptorOptions & { [CONTEXT_CALL]?: ContextCall };

/** Sends an error to the call's access line and span, or else to a process warning. */
export function noteClientError(options: ObservedOptions, error: unknown, isLate: boolean): void {
  const call = options[CONTEXT_CALL];
  if (call === undefined) reportAsWarning(`unexpected error in ${options.method_definition.path}`, error);
  else call.noteError(error, isLate);
}
