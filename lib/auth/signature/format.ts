// The wire format, which docs/reference/signature-format.md specifies. Other implementations depend on every name here.
import { hash } from 'node:crypto';
import { optional } from '../../support/options.js';
import { ALGORITHMS } from '../keys.js';

export const SIGNATURE_HEADER = 'x-request-signature';
export const CALL_TYPE = 'grpc-request-signature-v1+jwt';
export const MESSAGE_TYPE = 'grpc-message-signature-v1+jwt';
export const DEFAULT_ALGORITHM = 'HS256';
/** How the details of a refusal begin. */
export const REFUSAL_PREFIX = 'Request signature refused: ';

export const anAlgorithm = optional('a JWS algorithm such as "HS256", "ES256" or "EdDSA"', (value) =>
  ALGORITHMS.includes(value as string),
);

/** Whether a JWT's `typ` is one of ours, of any version. */
export function isSignatureType(typ: unknown): boolean {
  return typeof typ === 'string' && /^(?:application\/)?grpc-(?:request|message)-signature-/i.test(typ);
}

export function digest(bytes: Buffer): string {
  return hash('sha256', bytes, 'base64url');
}
