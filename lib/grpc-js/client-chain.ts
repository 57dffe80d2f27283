// Reads private fields of grpc-js's client call: its deadline, credentials and channel. The last call of the
// interceptors' chain keeps the channel's own call in the protected field `call`.
import {
  connectivityState,
  type CallCredentials,
  type ClientUnaryCall,
  type Deadline,
  type InterceptingListener,
  type NextCall,
  status as Code,
} from '@grpc/grpc-js';
import { resetUpload } from './reset-upload.js';

export type InnerCall = ReturnType<NextCall>;

export interface ChannelCall {
  /** The earliest of the caller's deadline, the `parent` call's deadline and the service config's timeout. */
  readonly deadline?: Deadline;
  /** The call has ended, perhaps by its deadline or `parent`. One that ends before `start` never gives a status. */
  readonly ended?: boolean;
  /** `null` until it has started. */
  readonly listener?: unknown;
  readonly credentials?: CallCredentials;
  readonly channel?: { getConnectivityState?(tryToConnect: boolean): connectivityState };
  setCredentials(credentials: CallCredentials): void;
  cancelWithStatus(code: Code, details: string): void;
}

/** The call of the first interceptor, behind the object that a stub returns. */
export function firstCallOf(surface: ClientUnaryCall): unknown {
  return surface.call;
}

/** The channel's call beneath `lastCall`, or `undefined` if `lastCall` is not grpc-js's own. */
export function channelCallOf(lastCall: object): ChannelCall | undefined {
  return 'methodDefinition' in lastCall ? (lastCall as { call?: ChannelCall }).call : undefined;
}

/** Overrides `start` on the chain's last call, so that `bind` can wrap the listener for the channel's events. */
export function tapStart(
  lastCall: InnerCall,
  bind: (listener: Partial<InterceptingListener> | undefined) => InterceptingListener,
): void {
  const start = lastCall.start.bind(lastCall);
  lastCall.start = (headers, listener) => start(headers, bind(listener));
}

/** The channel's target, which `getPeer()` gives until the call starts. */
export function targetOf(unstarted: InnerCall): string {
  return unstarted.getPeer();
}

/** A call that was made before `client.close()`, and is started after it, never ends. */
export function isOnClosedChannel(call: ChannelCall | undefined): boolean {
  return call?.channel?.getConnectivityState?.(false) === connectivityState.SHUTDOWN;
}

/**
 * grpc-js opens the HTTP/2 stream some microtasks after `start`, even if the call was cancelled in between, and leaves
 * it open. This cancels again on the channel's call, so that interceptors do not see a second cancel.
 */
export function cancelAgainSoon(call: ChannelCall | undefined, code: Code, details: string): void {
  if (call === undefined) return;
  setImmediate(() => {
    resetUpload(call);
    call.cancelWithStatus(code, details);
  });
}

/**
 * Runs `listener` just before the deadline cancels the call. grpc-js's timer bypasses the interceptors, so
 * this overrides `cancelWithStatus` on the channel's call.
 */
export function beforeTimeout(call: ChannelCall, listener: (hasStarted: boolean) => void): void {
  const cancel = call.cancelWithStatus.bind(call);
  call.cancelWithStatus = (code, details) => {
    if (code === Code.DEADLINE_EXCEEDED) listener(call.listener !== null);
    cancel(code, details);
  };
}
