// jose signs and verifies through WebCrypto, whose trip to a worker thread costs several times as much as an
// HMAC. So HMAC signatures are made and compared here with node:crypto, and all else is left to jose.
import { createHmac, createSecretKey, KeyObject, timingSafeEqual } from 'node:crypto';
import {
  CompactSign,
  decodeProtectedHeader,
  jwtVerify,
  UnsecuredJWT,
  type CompactJWSHeaderParameters,
  type JWTPayload,
  type JWTVerifyOptions,
  type KeyInput,
  type ProtectedHeaderParameters,
} from 'jose';
import type { Awaitable } from '../support/promises.js';

export interface VerifiedJwt {
  readonly protectedHeader: ProtectedHeaderParameters;
  readonly payload: JWTPayload;
}

const HMAC_HASHES = new Map<unknown, string>([
  ['HS256', 'sha256'],
  ['HS384', 'sha384'],
  ['HS512', 'sha512'],
]);

const encodeJson = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url');
const UNSECURED_HEADER = encodeJson({ alg: 'none' });

// Caches a KeyObject for each Buffer, so changes to a Buffer after its first use have no effect.
const secrets = new WeakMap<Uint8Array, KeyObject>();

function asSecret(key: KeyInput): KeyObject | undefined {
  if (key instanceof Uint8Array && !secrets.has(key)) secrets.set(key, createSecretKey(key));
  const secret = key instanceof Uint8Array ? secrets.get(key) : key;
  return secret instanceof KeyObject && secret.symmetricKeySize ? secret : undefined;
}

function hmac(hash: string, secret: KeyObject, input: string): string {
  return createHmac(hash, secret).update(input).digest('base64url');
}

/** Makes a function that signs claims under this header. */
export function jwtSigner(
  header: CompactJWSHeaderParameters,
  key: KeyInput,
): (claims: object) => Awaitable<string> {
  const hash = HMAC_HASHES.get(header.alg);
  const secret = asSecret(key);
  if (hash === undefined || secret === undefined) {
    return (claims) =>
      new CompactSign(Buffer.from(JSON.stringify(claims))).setProtectedHeader(header).sign(key);
  }
  const encodedHeader = encodeJson(header);
  return (claims) => {
    const input = `${encodedHeader}.${encodeJson(claims)}`;
    return `${input}.${hmac(hash, secret, input)}`;
  };
}

/** jose's `jwtVerify` with fixed options, and a synchronous fast path for valid HMAC tokens. */
export class JwtCheck {
  private readonly claimChecks: JWTVerifyOptions;
  /** The last decoded header, cached since a client sends the same one with each token. */
  private last: { readonly prefix: string; readonly header: ProtectedHeaderParameters } | undefined;

  constructor(private readonly checks: JWTVerifyOptions) {
    this.claimChecks = { ...checks, typ: undefined };
  }

  /** The token's header, not yet verified. Throws if it has none. */
  headerOf(token: string): ProtectedHeaderParameters {
    const prefix = token.slice(0, token.indexOf('.') + 1);
    if (this.last?.prefix !== prefix) this.last = { prefix, header: decodeProtectedHeader(token) };
    return this.last.header;
  }

  verify(token: string, key: KeyInput): Awaitable<VerifiedJwt> {
    const secret = asSecret(key);
    return (secret && this.passWithSecret(token, secret)) ?? jwtVerify(token, secret ?? key, this.checks);
  }

  /**
   * The fast path: accepts a valid HMAC token with no `crit`. Gives `undefined` for any other, which jose then judges.
   */
  private passWithSecret(token: string, secret: KeyObject): VerifiedJwt | undefined {
    try {
      const protectedHeader = this.headerOf(token);
      const { alg, typ, crit } = protectedHeader;
      const hash = HMAC_HASHES.get(alg);
      if (
        hash === undefined ||
        crit !== undefined ||
        this.checks.algorithms?.includes(alg as string) === false
      )
        return undefined;
      if (this.checks.typ !== undefined && typ !== this.checks.typ) return undefined;

      const end = token.lastIndexOf('.');
      const expected = hmac(hash, secret, token.slice(0, end));
      if (!timingSafeEqual(Buffer.from(expected), Buffer.from(token.slice(end + 1)))) return undefined;
      // jose checks claims synchronously only for unsecured JWTs, so present this one as such. Its signature
      // has been verified just above.
      const unsecured = UNSECURED_HEADER + token.slice(token.indexOf('.'), end + 1);
      return { protectedHeader, payload: UnsecuredJWT.decode(unsecured, this.claimChecks).payload };
    } catch {
      return undefined;
    }
  }
}
