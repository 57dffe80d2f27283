import {
  propagate,
  status as Code,
  type Deadline,
  type InterceptorOptions,
  type StatusObject,
} from '@grpc/grpc-js';
import { CHANNEL_CLOSED, DEADLINE_PASSED } from '../client/bound-call.js';
import { isOnClosedChannel, type ChannelCall } from '../grpc-js/client-chain.js';
import { MAX_TIMER_MS } from '../support/options.js';
import { DEADLINE_DETAILS, deadlineMs, isDue } from '../rpc/deadline.js';
import { makeStatus } from '../rpc/status.js';

/** Lets grpc-js's own timer fire first, since its status says where the call was stuck. */
const SLACK_MS = 5;
const PARENT_CANCELLED = 'Cancelled by parent call';

/**
 * Watches the deadline and `parent` of a client call that hooks are delaying, and returns a function that
 * stops. grpc-js watches both too, but reports nothing before `start`, or once it has given a status.
 */
export function watchLimits(
  options: InterceptorOptions,
  deadline: Deadline | undefined,
  cancel: (code: Code, details: string) => void,
): () => void {
  const flags = options.propagate_flags ?? propagate.DEFAULTS;
  const parent = flags & propagate.CANCELLATION ? options.parent : undefined;
  const parentDeadline = flags & propagate.DEADLINE ? options.parent?.getDeadline() : undefined;
  const remainingMs = Math.min(deadlineMs(deadline), deadlineMs(parentDeadline)) - Date.now() + SLACK_MS;

  const onDeadline = (): void => cancel(Code.DEADLINE_EXCEEDED, DEADLINE_DETAILS);
  const onParentCancelled = (): void => cancel(Code.CANCELLED, PARENT_CANCELLED);
  // Node.js fires a timer of more than `MAX_TIMER_MS` at once.
  const timer = remainingMs <= MAX_TIMER_MS ? setTimeout(onDeadline, Math.max(remainingMs, 0)) : undefined;
  parent?.on('cancelled', onParentCancelled);
  return () => {
    clearTimeout(timer);
    parent?.off('cancelled', onParentCancelled);
  };
}

/** The status that grpc-js never gives when the channel closed, the deadline passed or `parent` ended before `start`. */
export function missedStatus(call: ChannelCall | undefined): StatusObject | undefined {
  if (isOnClosedChannel(call)) return makeStatus(Code.UNAVAILABLE, CHANNEL_CLOSED);
  if (call?.ended !== true) return undefined;
  return isDue(call.deadline)
    ? makeStatus(Code.DEADLINE_EXCEEDED, DEADLINE_PASSED)
    : makeStatus(Code.CANCELLED, PARENT_CANCELLED);
}
