import { status as Code } from '@grpc/grpc-js';
import { errors, jwtVerify, type JWTVerifyGetKey, type JWTVerifyOptions, type KeyInput } from 'jose';
import type { Awaitable } from '../../support/promises.js';
import { runOutsideRequests } from '../../context/store.js';
import { isStatusError, StatusError } from '../../rpc/status-error.js';
import { JwtCheck, type VerifiedJwt } from '../jwt.js';
import { isKey, KEY_FORMS } from '../keys.js';
import { joseCodeOf } from './auth-failure.js';

/** Finds the key for a token, as jose's key sets do. `undefined` refuses the token. */
export type KeyFunction = (...token: Parameters<JWTVerifyGetKey>) => Awaitable<KeyInput | undefined>;

/** Checks tokens against one key or a set of them. */
export interface KeySource {
  /** Throws a StatusError if the keys cannot be had. Any other error means that the token is refused. */
  verify(token: string): Awaitable<VerifiedJwt>;
  /** When the cached keys may no longer be used, in epoch milliseconds. */
  readonly goodUntil: number;
}

/** What a key set throws when it is the token that is at fault. */
const REFUSALS = new Set<unknown>([
  errors.JWKSNoMatchingKey.code,
  errors.JWKSMultipleMatchingKeys.code,
  errors.JOSENotSupported.code,
  errors.JOSEAlgNotAllowed.code,
  errors.JWSInvalid.code,
]);

export function keysUnavailable(cause: unknown): StatusError {
  const details = 'The key set for checking tokens is unavailable';
  return new StatusError(Code.UNAVAILABLE, details, undefined, { cause });
}

export function singleKey(key: KeyInput, checks: JWTVerifyOptions): KeySource {
  const check = new JwtCheck(checks);
  return { verify: (token) => check.verify(token, key), goodUntil: Infinity };
}

export function keysFrom(findKey: KeyFunction, checks: JWTVerifyOptions): KeySource {
  const getKey: JWTVerifyGetKey = async (header, token) => {
    let key: unknown;
    try {
      // Outside the request, since other requests share any fetch that this starts, and its cached result.
      key = await runOutsideRequests(() => findKey(header, token));
    } catch (error) {
      throw isStatusError(error) || REFUSALS.has(joseCodeOf(error)) ? error : keysUnavailable(error);
    }
    if (!key) throw new errors.JWKSNoMatchingKey();
    if (isKey(key)) return key;
    const cause = new TypeError(`jwtVerifier: the function in the option "key" must give ${KEY_FORMS}`);
    throw new StatusError(Code.INTERNAL, 'Internal error', undefined, { cause });
  };

  async function verify(token: string): Promise<VerifiedJwt> {
    try {
      return await jwtVerify(token, getKey, checks);
    } catch (error) {
      if (joseCodeOf(error) !== errors.JWKSMultipleMatchingKeys.code) throw error;
      return verifyWithEach(token, error as errors.JWKSMultipleMatchingKeys, checks);
    }
  }
  return { verify, goodUntil: Infinity };
}

/** For a token whose header fits several keys, most often because it has no `kid`. */
async function verifyWithEach(
  token: string,
  keys: AsyncIterable<KeyInput>,
  checks: JWTVerifyOptions,
): Promise<VerifiedJwt> {
  for await (const key of keys) {
    try {
      return await jwtVerify(token, key, checks);
    } catch (error) {
      // Any other of jose's errors would be the same under each key.
      const code = joseCodeOf(error);
      if (code !== undefined && code !== errors.JWSSignatureVerificationFailed.code) throw error;
    }
  }
  throw new errors.JWSSignatureVerificationFailed();
}
