import { createPublicKey, KeyObject, type JsonWebKey, type webcrypto } from 'node:crypto';
import { types } from 'node:util';
import type { JWK, KeyInput } from 'jose';
import { isRecord, optional } from '../support/options.js';
import { warnOnce } from '../support/warnings.js';

type Use = 'sign' | 'verify';

export function isKey(value: unknown): value is KeyInput {
  if (value instanceof Uint8Array) {
    // Refuse PEM bytes: they would be taken for an HMAC secret, and anyone who has the public key could then sign.
    return (
      value.length > 0 && !Buffer.from(value.buffer, value.byteOffset, value.length).includes('-----BEGIN')
    );
  }
  return isRecord(value) && (typeof value.kty === 'string' || typeof value.type === 'string');
}

export const KEY_FORMS =
  'a CryptoKey, a JWK, a KeyObject (read PEM with createPublicKey or createPrivateKey), or a secret as a Buffer';
export const aKey = optional(KEY_FORMS, isKey);

const MIN_SECRET_BYTES = 32;
const MIN_RSA_BITS = 2048;

/** The JWS algorithms for each kind of key, by node:crypto's name for the key's type or curve. */
const ALGORITHMS_BY_KIND: Readonly<Record<string, readonly string[]>> = {
  secret: ['HS256', 'HS384', 'HS512'],
  rsa: ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
  prime256v1: ['ES256'],
  secp384r1: ['ES384'],
  secp521r1: ['ES512'],
  ed25519: ['EdDSA', 'Ed25519'],
  'ml-dsa-44': ['ML-DSA-44'],
  'ml-dsa-65': ['ML-DSA-65'],
  'ml-dsa-87': ['ML-DSA-87'],
};
export const ALGORITHMS: readonly string[] = Object.values(ALGORITHMS_BY_KIND).flat();

/** The JWS prefix for each WebCrypto algorithm. The key's hash or curve gives the rest of the name, as in `HS256`. */
const SCHEMES: Readonly<Record<string, string>> = {
  HMAC: 'HS',
  'RSASSA-PKCS1-v1_5': 'RS',
  'RSA-PSS': 'PS',
  ECDSA: 'ES',
};

/** What a key is, whichever form it came in. */
interface KeyFacts {
  readonly type: string;
  readonly algorithms: readonly string[];
  readonly rsaBits?: number;
  readonly secretBytes?: number;
}

/**
 * The algorithms in `wanted` that suit the key. Throws if there are none, since such a key would fail every
 * call, and warns of a secret that is too short.
 */
export function suitableAlgorithms(owner: string, key: KeyInput, use: Use, wanted = ALGORITHMS): string[] {
  const { type, algorithms, rsaBits = Infinity, secretBytes = Infinity } = factsOf(key, use);
  const suitable = wanted.filter((algorithm) => algorithms.includes(algorithm));
  let problem: string | undefined;
  if (type === 'private' && use === 'verify') problem = 'the key is private; give createPublicKey(key)';
  else if (type === 'public' && use === 'sign') problem = 'the key is public; sign with the private key';
  else if (rsaBits < MIN_RSA_BITS) problem = `an RSA key must have at least ${MIN_RSA_BITS} bits`;
  else if (secretBytes === 0) problem = 'the secret is empty';
  else if (algorithms.length === 0) problem = `the key is malformed, or is not one to ${use} a JWT with`;
  else if (suitable.length === 0) {
    const kind = type === 'secret' ? 'a secret' : 'a key pair';
    problem = `${wanted.join(', ')} does not suit ${kind} of this kind; use ${algorithms.join(', ')}`;
  }
  if (problem !== undefined) throw new TypeError(`${owner}: ${problem}`);
  if (secretBytes < MIN_SECRET_BYTES) {
    warnOnce(
      'GRPC_CONTEXT_SHORT_SECRET',
      `${owner}: a short secret can be guessed; use ${MIN_SECRET_BYTES} or more random bytes`,
    );
  }
  return suitable;
}

function factsOf(key: KeyInput, use: Use): KeyFacts {
  if (key instanceof Uint8Array) return secretOf(key.length);
  if (key instanceof KeyObject) return factsOfKeyObject(key);
  return types.isCryptoKey(key) ? factsOfCryptoKey(key, use) : factsOfJwk(key as JWK, use);
}

function secretOf(secretBytes: number | undefined): KeyFacts {
  return { type: 'secret', algorithms: ALGORITHMS_BY_KIND.secret ?? [], secretBytes };
}

function factsOfKeyObject(key: KeyObject): KeyFacts {
  if (key.type === 'secret') return secretOf(key.symmetricKeySize);
  const { namedCurve, modulusLength } = key.asymmetricKeyDetails ?? {};
  const algorithms = ALGORITHMS_BY_KIND[namedCurve ?? key.asymmetricKeyType ?? ''] ?? [];
  return { type: key.type, algorithms, rsaBits: modulusLength };
}

function factsOfCryptoKey({ type, algorithm, usages }: webcrypto.CryptoKey, use: Use): KeyFacts {
  const { name, hash, namedCurve, modulusLength, length } = algorithm as Partial<
    webcrypto.RsaHashedKeyAlgorithm & webcrypto.EcKeyAlgorithm & webcrypto.HmacKeyAlgorithm
  >;
  const bits = (hash?.name ?? namedCurve)?.slice(-3).replace('521', '512');
  const own = bits === undefined ? [name, name === 'Ed25519' && 'EdDSA'] : [`${SCHEMES[name ?? '']}${bits}`];
  const algorithms = usages.includes(use) ? ALGORITHMS.filter((one) => own.includes(one)) : [];
  return { type, algorithms, rsaBits: modulusLength, secretBytes: length && length / 8 };
}

function factsOfJwk(jwk: JWK, use: Use): KeyFacts {
  let facts: KeyFacts;
  try {
    if (jwk.kty === 'oct') facts = secretOf(Buffer.from(jwk.k as string, 'base64url').length);
    else {
      facts = factsOfKeyObject(createPublicKey({ key: jwk as JsonWebKey, format: 'jwk' }));
      if ((jwk.d ?? jwk.priv) !== undefined) facts = { ...facts, type: 'private' };
    }
  } catch {
    return { type: 'unknown', algorithms: [] };
  }
  const isAllowed = (jwk.use ?? 'sig') === 'sig' && (jwk.key_ops?.includes(use) ?? true);
  return { ...facts, algorithms: facts.algorithms.filter((one) => isAllowed && one === (jwk.alg ?? one)) };
}
