import { createPrivateKey, createPublicKey, generateKeyPairSync, randomBytes } from 'node:crypto';

export const CLAIMS = { issuer: 'bench-issuer', audience: 'bench' };
export const KEY_ID = 'bench-key';

/** Fresh keys by algorithm, as text that can be sent to the other processes. */
export function generateKeys() {
  const pem = (...kind) => generateKeyPairSync(...kind).privateKey.export({ type: 'pkcs8', format: 'pem' });
  return {
    HS256: randomBytes(32).toString('hex'),
    RS256: pem('rsa', { modulusLength: 2048 }),
    ES256: pem('ec', { namedCurve: 'P-256' }),
  };
}

export function keyPair(keys, algorithm) {
  const text = keys[algorithm];
  if (algorithm !== 'HS256') return { signing: createPrivateKey(text), checking: createPublicKey(text) };
  const secret = Buffer.from(text, 'hex');
  return { signing: secret, checking: secret };
}

export async function bearerToken(keys, alg) {
  const { SignJWT } = await import('jose');
  return new SignJWT({ sub: 'user-1', iss: CLAIMS.issuer, aud: CLAIMS.audience })
    .setProtectedHeader({ alg })
    .setExpirationTime('1h')
    .sign(keyPair(keys, alg).signing);
}
