// Why a token was refused. `jwtVerifier` only records the reason, and does not log it, since the user's
// `verify` may still accept the token in another way.
import { addLogFields } from '../../context/log-fields.js';
import { currentRequest } from '../../context/store.js';

const REASONS = Symbol.for('grpc-request-context.auth-failure.v1');

/** jose's `code`, which unlike its classes is the same in each installed copy. */
export function joseCodeOf(error: unknown): string | undefined {
  const { code } = Object(error) as { code?: unknown };
  return typeof code === 'string' && /^ERR_(?:JOSE|JW[A-Z]+)_[A-Z_]+$/.test(code) ? code : undefined;
}

/** Notes jose's code and the claim's name. Both come from short fixed lists, and never from the token. */
export function noteAuthFailure(error: unknown): void {
  const request = currentRequest();
  const { claim } = Object(error) as { claim?: string };
  // jose throws a plain TypeError for a key that cannot be used with the token's algorithm.
  const code = joseCodeOf(error) ?? 'ERR_KEY_UNSUITABLE';
  const reasons = new Set(request?.values?.get(REASONS) as Set<string> | undefined);
  request?.setValue(REASONS, reasons.add(claim === undefined ? code : `${code} (${claim})`));
}

/** Puts what the verifiers noted on the access line of the current call, which is being refused. */
export function logAuthFailure(): void {
  const reasons = currentRequest()?.values?.get(REASONS) as Set<string> | undefined;
  if (reasons !== undefined) addLogFields({ authFailure: [...reasons].join(', ') });
}
