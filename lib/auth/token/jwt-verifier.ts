import { errors, type JWTPayload, type JWTVerifyOptions, type KeyInput } from 'jose';
import { anInteger, checkOptions, isText, optional, required } from '../../support/options.js';
import type { Awaitable } from '../../support/promises.js';
import { quote, warnOnce } from '../../support/warnings.js';
import { isStatusError } from '../../rpc/status-error.js';
import { andThen } from '../and-then.js';
import { ALGORITHMS, isKey, KEY_FORMS, suitableAlgorithms } from '../keys.js';
import { isSignatureType } from '../signature/format.js';
import { noteAuthFailure } from './auth-failure.js';
import { keysFrom, singleKey, type KeyFunction, type KeySource } from './key-source.js';
import { RemoteKeySet } from './remote-key-set.js';
import { VerifiedTokens } from './verified-tokens.js';

export interface JwtVerifierOptions {
  /**
   * The key that tokens are checked with, or a function that finds it, such as one of jose's key sets. The
   * function runs outside any request. Give this or `jwksUrl`.
   */
  key?: KeyInput | KeyFunction;
  /** Where the issuer publishes its keys. Give this or `key`. */
  jwksUrl?: string | URL;
  /** The `iss` to accept, or several. */
  issuer: string | readonly string[];
  /** The `aud` to accept, or several. `false` leaves it unchecked, for an issuer whose tokens have none. */
  audience: string | readonly string[] | false;
  /** The `typ` that a token's header must have, such as `at+jwt`. Default: any. */
  typ?: string;
  /** The algorithms to accept. Default: all that suit the key. */
  algorithms?: readonly string[];
  /** How far the issuer's clock may be off. Default: 0. */
  clockToleranceMs?: number;
  /** How many verified tokens are kept, each until its `exp` and for at most a minute. Default: 1000. */
  cacheSize?: number;
  /**
   * How long the keys from `jwksUrl` stay in use, beyond their ten minutes in the cache, while fetches fail.
   * Default: 3600000.
   */
  maxStaleMs?: number;
}

type Verdict = JWTPayload | undefined;

const OWNER = 'jwtVerifier';
/** Well within the entries that a Map can hold. */
const MAX_CACHE_SIZE = 10_000_000;

const isTextList = (value: unknown): boolean =>
  Array.isArray(value) && value.length > 0 && value.every(isText);
const isNames = (value: unknown): boolean => isText(value) || isTextList(value);
const NAMES = 'a non-empty string or a list of them';

function isHttpUrl(value: unknown): boolean {
  return (isText(value) || value instanceof URL) && /^https?:/.test(URL.parse(String(value))?.protocol ?? '');
}

const immediateForms = new WeakMap<object, (token: string) => Awaitable<Verdict>>();

/** Given a function from `jwtVerifier`, gives its equivalent that returns synchronously whenever it can. */
export function immediateFormOf(verify: object): ((token: string) => unknown) | undefined {
  return immediateForms.get(verify);
}

/** Makes a `verify` for `serverAuthInterceptor` that gives a JWT's claims. Tokens must have an `exp`. */
export function jwtVerifier(options: JwtVerifierOptions): (token: string) => Promise<JWTPayload | undefined> {
  checkOptions(OWNER, options, {
    key: optional(`a function, ${KEY_FORMS}`, (key) => typeof key === 'function' || isKey(key)),
    jwksUrl: optional('an http or https URL', isHttpUrl),
    issuer: required(optional(NAMES, isNames)),
    audience: required(optional(`${NAMES}, or false`, (value) => value === false || isNames(value))),
    typ: optional('a type of access token, such as "at+jwt"', (typ) => isText(typ) && !isSignatureType(typ)),
    algorithms: optional('a list such as ["RS256"]', isTextList),
    clockToleranceMs: anInteger(0),
    cacheSize: anInteger(0, MAX_CACHE_SIZE),
    maxStaleMs: anInteger(0),
  });
  const keys = keySource(options);
  const verified = new VerifiedTokens(options.cacheSize ?? 1000);

  function checkInFull(token: string): Awaitable<Verdict> {
    const startedAt = Date.now();
    return andThen(
      () => keys.verify(token),
      ({ payload, protectedHeader }) => {
        if (isSignatureType(protectedHeader.typ))
          return refuse(new errors.JWTClaimValidationFailed('a request signature is no token', {}, 'typ'));
        verified.add(token, payload, startedAt, keys.goodUntil);
        return payload;
      },
      refuse,
    );
  }

  const check = (token: string): Awaitable<Verdict> => verified.get(token) ?? checkInFull(token);
  const verify = async (token: string): Promise<Verdict> => check(token);
  immediateForms.set(verify, check);
  return verify;
}

function refuse(error: unknown): undefined {
  if (isStatusError(error)) throw error;
  noteAuthFailure(error);
  return undefined;
}

function keySource(options: JwtVerifierOptions): KeySource {
  const { key, jwksUrl, audience, maxStaleMs } = options;
  if ((key === undefined) === (jwksUrl === undefined)) {
    throw new TypeError(`${OWNER}: give exactly one of the options "key" and "jwksUrl"`);
  }
  const checks: JWTVerifyOptions = {
    issuer: [options.issuer].flat(),
    audience: audience === false ? undefined : [audience].flat(),
    typ: options.typ,
    algorithms: usableAlgorithms(options),
    clockTolerance: (options.clockToleranceMs ?? 0) / 1000,
    requiredClaims: ['exp'],
  };
  if (key === undefined) return new RemoteKeySet(new URL(String(jwksUrl)), maxStaleMs ?? 3_600_000, checks);
  if (typeof key !== 'function') return singleKey(key, checks);
  if (maxStaleMs !== undefined)
    warnOnce('GRPC_CONTEXT_JWT_OPTION', `${OWNER}: option "maxStaleMs" has no effect without "jwksUrl"`);
  return keysFrom(key, checks);
}

/** The algorithms to accept. Throws if none is usable, and only warns of an unknown name beside usable ones. */
function usableAlgorithms({ key, algorithms }: JwtVerifierOptions): string[] | undefined {
  const unknown = algorithms?.find((name) => !ALGORITHMS.includes(name));
  const known = algorithms?.filter((name) => ALGORITHMS.includes(name));
  if (unknown !== undefined) {
    const problem = `${OWNER}: option "algorithms" has ${quote(unknown)}; the names are ${ALGORITHMS.join(', ')}`;
    if (known?.length === 0) throw new TypeError(problem);
    warnOnce('GRPC_CONTEXT_JWT_OPTION', problem);
  }
  if (isKey(key)) return suitableAlgorithms(OWNER, key, 'verify', known);
  if (key === undefined && known?.every((name) => name.startsWith('HS'))) {
    throw new TypeError(`${OWNER}: option "algorithms" needs a secret as "key"; "jwksUrl" gives public keys`);
  }
  return known;
}
