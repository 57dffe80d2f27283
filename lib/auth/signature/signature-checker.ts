import { status as Code } from '@grpc/grpc-js';
import { errors, type JWTPayload, type KeyInput } from 'jose';
import type { Awaitable } from '../../support/promises.js';
import { isStatusError, StatusError } from '../../rpc/status-error.js';
import { andThen } from '../and-then.js';
import { JwtCheck } from '../jwt.js';
import { CALL_TYPE, MESSAGE_TYPE, REFUSAL_PREFIX, SIGNATURE_HEADER } from './format.js';
import type { ReplayStore } from './replay-store.js';

export interface CheckerSettings {
  readonly findKey: (keyId: string) => Awaitable<KeyInput | undefined>;
  readonly audience: string;
  readonly algorithm: string;
  readonly maxTtlMs: number;
  readonly clockToleranceMs: number;
  readonly replayStore: ReplayStore;
}

/** A call whose signature header has passed. */
export interface SignedCall {
  readonly key: KeyInput;
  readonly nonce: string;
  readonly sha256: unknown;
}

const NONCE = /^[!-~]{1,128}$/;

export function refusal(reason: string): StatusError {
  return new StatusError(Code.UNAUTHENTICATED, REFUSAL_PREFIX + reason);
}

/**
 * Verifies a signed call's header token and message tokens. Synchronous unless `findKey`, jose or the store is async.
 */
export class SignatureChecker {
  private readonly callTokens: JwtCheck;
  private readonly messageTokens: JwtCheck;

  constructor(private readonly settings: CheckerSettings) {
    const algorithms = [settings.algorithm];
    this.messageTokens = new JwtCheck({ algorithms, typ: MESSAGE_TYPE });
    this.callTokens = new JwtCheck({
      algorithms,
      typ: CALL_TYPE,
      audience: settings.audience,
      requiredClaims: ['iat', 'exp'],
      clockTolerance: settings.clockToleranceMs / 1000,
    });
  }

  checkCall(token: unknown, method: string): Awaitable<SignedCall> {
    if (typeof token !== 'string') throw refusal(`the ${SIGNATURE_HEADER} header is missing`);
    return andThen(
      () => this.keyFor(token),
      (key) => {
        if (!key) throw refusal('its key is unknown');
        return andThen(
          () => this.callTokens.verify(token, key),
          ({ payload }) => this.checkClaims(payload, method, key),
          refuseToken,
        );
      },
    );
  }

  /** Verifies the token of the stream message at `position`, and gives its claims. */
  checkMessage(token: string, call: SignedCall, position: number): Awaitable<JWTPayload> {
    return andThen(
      () => this.messageTokens.verify(token, call.key),
      ({ payload }) => {
        if (payload.jti !== call.nonce) throw refusal('a message is from another call');
        if (payload.seq !== position) throw refusal('a message is out of order');
        return payload;
      },
      refuseToken,
    );
  }

  private keyFor(token: string): Awaitable<KeyInput | undefined> {
    let keyId: unknown;
    try {
      keyId = this.callTokens.headerOf(token).kid;
    } catch {
      throw refusal('it is malformed');
    }
    return typeof keyId === 'string' ? this.settings.findKey(keyId) : undefined;
  }

  private checkClaims(claims: JWTPayload, method: string, key: KeyInput): Awaitable<SignedCall> {
    const { maxTtlMs, clockToleranceMs, replayStore } = this.settings;
    const nonce = claims.jti;
    if (claims.method !== method) throw refusal('it is for another method');
    if (typeof nonce !== 'string' || !NONCE.test(nonce)) throw refusal('it has no usable nonce');

    // jose compares whole seconds, and these lifetimes are short.
    const now = Date.now();
    const issuedAt = Math.round((claims.iat as number) * 1000);
    const expiresAt = Math.round((claims.exp as number) * 1000);
    const validUntil = expiresAt + clockToleranceMs;
    if (issuedAt > now + clockToleranceMs) throw refusal('it is from the future; check the clocks');
    if (expiresAt - issuedAt > maxTtlMs) throw refusal('its lifetime is over maxTtlMs');
    if (now >= validUntil) throw refusal('it has expired');
    return andThen(
      () => replayStore.claim(nonce, validUntil - now),
      (isNew) => {
        // Check the expiry again: a slow store may have expired the nonce by the time it answers, which
        // admits a replay.
        if (Date.now() >= validUntil) throw refusal('it has expired');
        if (isNew !== true) throw refusal('it has been used before');
        return { key, nonce, sha256: claims.sha256 };
      },
      failForStore,
    );
  }
}

function refuseToken(error: unknown): never {
  if (error instanceof errors.JWTExpired) throw refusal('it has expired');
  if (error instanceof errors.JWTClaimValidationFailed) throw refusal(`its "${error.claim}" is wrong`);
  // Anything but jose's own errors means that our key does not suit our algorithm.
  throw error instanceof errors.JOSEError ? refusal('it does not verify') : error;
}

function failForStore(cause: unknown): never {
  if (isStatusError(cause)) throw cause;
  throw new StatusError(Code.UNAVAILABLE, 'The replay store is unavailable', undefined, { cause });
}
