import { createHash } from 'node:crypto';
import { KINDS } from '../../spec/support/echo.js';

/** The call's number travels in this header and trailer, apart from the library, as the truth to check by. */
export const NUMBER_KEY = 'x-call-number';
export const ID_KEY = 'x-request-id';

export const idOf = (number) => `soak-${number}`;
export const numberOf = (requestId) => Number(/^soak-(\d+)$/.exec(requestId)?.[1]);
export const traceIdOf = (number) => `5${number.toString(16).padStart(31, '0')}`;

/** Each fate's share in 100 calls, and the statuses that the caller may get for it. */
export const FATES = {
  ok: { share: 78, codes: ['OK'] },
  backendRefuses: { share: 4, codes: ['NOT_FOUND'] },
  backendThrows: { share: 3, codes: ['INTERNAL'] },
  frontThrows: { share: 3, codes: ['INTERNAL'] },
  // The backend never answers these, so only a cancel or deadline that crosses both hops ends them.
  cancel: { share: 3, codes: ['CANCELLED'], stop: 'cancel', hangs: true },
  deadline: { share: 3, codes: ['DEADLINE_EXCEEDED'], stop: 'deadline', hangs: true },
  // In these the answer races the cancel or the deadline.
  cancelRace: { share: 3, codes: ['OK', 'CANCELLED'], stop: 'cancel' },
  deadlineRace: { share: 3, codes: ['OK', 'DEADLINE_EXCEEDED'], stop: 'deadline' },
};
const WHEEL = Object.entries(FATES).flatMap(([fate, { share }]) => Array(share).fill(fate));

/** What is to happen to a call. Every process works it out alike from the seed. */
export function planOf(seed, number) {
  const dice = createHash('sha256').update(`${seed}:${number}`).digest();
  return {
    fate: WHEEL[dice.readUInt16BE(0) % WHEEL.length],
    frontKind: KINDS[dice[2] % KINDS.length],
    backendKind: KINDS[dice[3] % KINDS.length],
    messages: 1 + (dice[4] % 3),
    workMs: dice[5] % 4,
    stopAfterMs: dice[6] % 64,
  };
}
