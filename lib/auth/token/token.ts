import { status as Code, type Metadata } from '@grpc/grpc-js';
import type { Awaitable } from '../../support/promises.js';
import { warnOnce } from '../../support/warnings.js';
import { StatusError } from '../../rpc/status-error.js';

/** A token, a token with its expiry in epoch milliseconds, or `undefined` to go without. */
export type TokenResult = string | { token: string; expiresAt?: number } | undefined;

/** `challenge` holds the trailers of the refusal that caused this refresh, or for a renewal, of the last refusal. */
export type GetToken = (reason: { challenge: Metadata | undefined }) => Awaitable<TokenResult>;

export interface Token {
  readonly header: string;
  /** From this time, a call still uses the token, but starts a renewal in the background. */
  readonly renewAt: number;
  /** From this time, calls wait for a new token, since this one could expire before it reaches the server. */
  readonly dropAt: number;
}

const TOKEN = /^[!-~]+$/;
const RENEW_AHEAD_MS = 60_000;
const DROP_AHEAD_MS = 5_000;

export function noToken(reason: string): StatusError {
  return new StatusError(Code.UNAVAILABLE, `No token: getToken ${reason}`);
}

/** Checks what `getToken` gave. */
export function toToken(result: unknown): Token | undefined {
  if (result === undefined || result === null) return undefined;
  const given = typeof result === 'object' ? result : { token: result };
  const { token, expiresAt = Infinity } = given as { token?: unknown; expiresAt?: unknown };
  if (typeof token !== 'string' || !TOKEN.test(token)) {
    throw noToken('must give a token of visible ASCII characters, without the "Bearer " prefix');
  }
  if (typeof expiresAt !== 'number' || Number.isNaN(expiresAt)) {
    throw noToken('must give "expiresAt" as epoch milliseconds');
  }
  const endsAt = inMilliseconds(expiresAt);
  const lifetimeMs = endsAt - Date.now();
  return {
    header: `Bearer ${token}`,
    renewAt: endsAt - Math.min(RENEW_AHEAD_MS, lifetimeMs / 2),
    dropAt: endsAt - Math.min(DROP_AHEAD_MS, lifetimeMs / 10),
  };
}

/**
 * Warns of an `expiresAt` in seconds, which as milliseconds is before 1974. Epoch seconds (a JWT's `exp`) are
 * converted. A duration (OAuth's `expires_in`) is not, so the token counts as expired.
 */
function inMilliseconds(expiresAt: number): number {
  // A number near 0 is a way to say that the token is for one call.
  if (expiresAt < 60 || expiresAt >= 1e11) return expiresAt;
  warnOnce(
    'GRPC_CONTEXT_EXPIRY_IN_SECONDS',
    'getToken gave "expiresAt" in seconds; give epoch milliseconds, such as Date.now() + seconds * 1000',
  );
  return expiresAt >= 1e9 ? expiresAt * 1000 : expiresAt;
}
