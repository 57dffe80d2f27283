import { createRemoteJWKSet, decodeProtectedHeader, errors, type JWTVerifyOptions } from 'jose';
import { warn } from '../../support/warnings.js';
import { runOutsideRequests } from '../../context/store.js';
import type { VerifiedJwt } from '../jwt.js';
import { BackOff, isWithin } from './back-off.js';
import { keysFrom, keysUnavailable, type KeySource } from './key-source.js';

const FRESH_MS = 600_000;
/** The least time between a successful fetch and one that a token with an unknown key causes. */
const COOL_DOWN_MS = 30_000;

/** An issuer's JWKS. jose fetches and parses it. This class decides when to fetch, and which calls wait for that. */
export class RemoteKeySet implements KeySource {
  private readonly remote: ReturnType<typeof createRemoteJWKSet>;
  private readonly keys: KeySource;
  private readonly backOff = new BackOff();
  private fetchedAt = -Infinity;
  private fetchCount = 0;
  /** Never rejects. */
  private fetching: Promise<void> | undefined;
  /** Why the last fetch failed, if it did. */
  private failure: { readonly cause: unknown } | undefined;

  constructor(
    private readonly url: URL,
    private readonly maxStaleMs: number,
    checks: JWTVerifyOptions,
  ) {
    this.remote = createRemoteJWKSet(url, { cacheMaxAge: Infinity, cooldownDuration: Infinity });
    this.keys = keysFrom(async (header, token) => {
      if (Date.now() >= this.goodUntil) await this.awaitFetch();
      else if (!isWithin(this.fetchedAt, FRESH_MS)) this.startFetch();
      return this.remote(header, token);
    }, checks);
  }

  get goodUntil(): number {
    return this.fetchedAt + FRESH_MS + this.maxStaleMs;
  }

  async verify(token: string): Promise<VerifiedJwt> {
    const { fetchCount } = this;
    try {
      return await this.keys.verify(token);
    } catch (error) {
      if (!mayHaveNewKey(token, error)) throw error;
      if (!isWithin(this.fetchedAt, COOL_DOWN_MS)) await this.awaitFetch();
      if (this.fetchCount === fetchCount) throw error;
      return this.keys.verify(token);
    }
  }

  private async awaitFetch(): Promise<void> {
    this.startFetch();
    await this.fetching;
    if (this.failure !== undefined) throw keysUnavailable(this.failure.cause);
  }

  private startFetch(): void {
    if (!this.backOff.isPaused) this.fetching ??= runOutsideRequests(() => this.fetch());
  }

  private async fetch(): Promise<void> {
    try {
      await this.remote.reload();
      this.fetchedAt = Date.now();
      this.fetchCount++;
      this.failure = undefined;
      this.backOff.reset();
    } catch (cause) {
      // While the cached keys are still usable no call fails, so only this warning shows the outage.
      if (this.failure === undefined && Date.now() < this.goodUntil) {
        const [where, until] = [this.url.origin + this.url.pathname, new Date(this.goodUntil).toISOString()];
        warn(
          'GRPC_CONTEXT_KEY_SET_DOWN',
          `jwtVerifier: cannot fetch ${where}; the keys at hand serve until ${until}`,
          cause,
        );
      }
      this.failure = { cause };
      this.backOff.pause();
    } finally {
      this.fetching = undefined;
    }
  }
}

function mayHaveNewKey(token: string, error: unknown): boolean {
  return (
    error instanceof errors.JWKSNoMatchingKey ||
    (error instanceof errors.JWSSignatureVerificationFailed && decodeProtectedHeader(token).kid === undefined)
  );
}
