import { randomUUID } from 'node:crypto';
import type { InterceptingCall, Interceptor, InterceptorOptions } from '@grpc/grpc-js';
import type { KeyInput } from 'jose';
import { anInteger, aText, checkOptions, checkSide, required } from '../../support/options.js';
import type { Awaitable } from '../../support/promises.js';
import { OrderedClientCall, type ClientPlan } from '../../hooks/ordered-client-call.js';
import { aMethodSelector, compileSelector, type MethodSelector } from '../../rpc/method-selector.js';
import { jwtSigner } from '../jwt.js';
import { aKey, suitableAlgorithms } from '../keys.js';
import {
  anAlgorithm,
  CALL_TYPE,
  DEFAULT_ALGORITHM,
  digest,
  MESSAGE_TYPE,
  SIGNATURE_HEADER,
} from './format.js';
import { appendField, aStreamField, fieldNumber, removeField, type StreamField } from './stream-field.js';

export interface ClientSignatureOptions {
  /** The secret or the private key. */
  key: KeyInput;
  /** The name under which the server knows the key. */
  keyId: string;
  /** The name of the service that the requests are meant for. */
  audience: string;
  /** Default: `HS256`. */
  algorithm?: string;
  /**
   * How long a signature is good for. It is made before the channel connects, so this must cover
   * any wait for the server, as with `waitForReady`. Default: 5000.
   */
  ttlMs?: number;
  /** The string field that carries each message's signature. Request streams need it. */
  streamField?: StreamField;
  /** Methods that are sent unsigned. Default: none. */
  publicMethods?: MethodSelector;
}

type Method = InterceptorOptions['method_definition'];

/** Signs the wire bytes of each request. It goes last in the client's `interceptors`. */
export function clientSignatureInterceptor(options: ClientSignatureOptions): Interceptor {
  checkOptions('clientSignatureInterceptor', options, {
    key: required(aKey),
    keyId: required(aText),
    audience: required(aText),
    algorithm: anAlgorithm,
    ttlMs: anInteger(1),
    streamField: aStreamField,
    publicMethods: aMethodSelector,
  });
  const { key, keyId, audience, algorithm = DEFAULT_ALGORITHM, ttlMs = 5000, streamField } = options;
  suitableAlgorithms('clientSignatureInterceptor', key, 'sign', [algorithm]);
  const isPublic = compileSelector(options.publicMethods);
  const signHeader = jwtSigner({ alg: algorithm, typ: CALL_TYPE, kid: keyId }, key);
  const signMessage = jwtSigner({ alg: algorithm, typ: MESSAGE_TYPE }, key);

  function signCall(method: string, jti: string, sha256?: string): Awaitable<string> {
    const now = Date.now();
    return signHeader({
      aud: audience,
      method,
      jti,
      iat: now / 1000,
      exp: (now + ttlMs) / 1000,
      sha256,
    });
  }

  /** For a unary request, the signature header covers the message's hash, so the headers wait for the message. */
  function planUnary({ path }: Method): ClientPlan {
    return {
      hooks: {},
      async encode(bytes, headers) {
        headers.set(SIGNATURE_HEADER, await signCall(path, randomUUID(), digest(bytes)));
        return bytes;
      },
    };
  }

  /** For a request stream, each message carries its own signature, and a closing one proves that none was cut off. */
  function planStream({ path, requestSerialize }: Method): ClientPlan {
    const jti = randomUUID();
    let field: number;
    let seq = 0;
    return {
      hooks: {
        async onRequestHeaders(headers) {
          field = fieldNumber(streamField, path, requestSerialize);
          headers.set(SIGNATURE_HEADER, await signCall(path, jti));
        },
      },
      async encode(bytes) {
        const body = removeField(bytes, field);
        return appendField(body, field, await signMessage({ jti, seq: seq++, sha256: digest(body) }));
      },
      encodeEnd: async () => appendField(Buffer.alloc(0), field, await signMessage({ jti, seq, end: true })),
    };
  }

  return (callOptions, nextCall) => {
    checkSide('client', nextCall);
    const method = callOptions.method_definition;
    if (isPublic(method.path)) return nextCall(callOptions) as InterceptingCall;
    return new OrderedClientCall(
      callOptions,
      nextCall,
      method.requestStream ? planStream(method) : planUnary(method),
    );
  };
}
