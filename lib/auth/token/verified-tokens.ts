import type { JWTPayload } from 'jose';
import { snapshot } from '../../hooks/snapshot.js';

interface Entry {
  readonly claims: unknown;
  readonly from: number;
  readonly until: number;
}

const MAX_AGE_MS = 60_000;
const MAX_TOKEN_LENGTH = 16_000;

/** The claims of tokens that have passed a full check. It holds plain data only, and nothing of a request. */
export class VerifiedTokens {
  private readonly entries = new Map<string, Entry>();

  constructor(private readonly maxSize: number) {}

  /** A copy, so that what one request does to its claims never shows in another's. */
  get(token: string): JWTPayload | undefined {
    const entry = this.entries.get(token);
    if (entry === undefined) return undefined;
    const now = Date.now();
    // A clock that has been set back may be before the token's `nbf` again.
    if (now >= entry.from && now < entry.until) return snapshot(entry.claims).message as JWTPayload;
    this.entries.delete(token);
    return undefined;
  }

  /** `MAX_AGE_MS` counts from `checkStartedAt`, since the key may have been withdrawn during the check. */
  add(token: string, claims: JWTPayload, checkStartedAt: number, keyGoodUntil: number): void {
    // jose also accepts a token as bytes, which could change after being cached.
    if (this.maxSize === 0 || typeof token !== 'string' || token.length > MAX_TOKEN_LENGTH) return;
    const { message, isExact } = snapshot(claims);
    if (!isExact) return;
    const until = Math.min((claims.exp as number) * 1000, checkStartedAt + MAX_AGE_MS, keyGoodUntil);
    this.entries.set(token, { claims: message, from: Date.now(), until });
    if (this.entries.size > this.maxSize) this.entries.delete(this.entries.keys().next().value as string);
  }
}
