import { status as Code, type Metadata, type ServerInterceptor } from '@grpc/grpc-js';
import type { KeyInput } from 'jose';
import {
  anInteger,
  aText,
  checkOptions,
  hasMethods,
  isRecord,
  optional,
  required,
} from '../../support/options.js';
import type { Awaitable } from '../../support/promises.js';
import { failWith } from '../../hooks/hooks.js';
import { HIDDEN, orderedServerInterceptor, type ServerPlan } from '../../hooks/ordered-server-call.js';
import { aMethodSelector, compileSelector, type MethodSelector } from '../../rpc/method-selector.js';
import { StatusError } from '../../rpc/status-error.js';
import { andThen } from '../and-then.js';
import { isKey, KEY_FORMS, suitableAlgorithms } from '../keys.js';
import { requireRequest, setUpError } from '../set-up-error.js';
import { anAlgorithm, DEFAULT_ALGORITHM, digest, SIGNATURE_HEADER } from './format.js';
import { MemoryReplayStore, type ReplayStore } from './replay-store.js';
import { refusal, SignatureChecker, type SignedCall } from './signature-checker.js';
import { guardSignedMethod, type RequestDefinition, type UnverifiedRequest } from './signed-service.js';
import { aStreamField, fieldNumber, splitField, type StreamField } from './stream-field.js';

type FindKey = (keyId: string) => Awaitable<KeyInput | undefined>;
type Keys = Readonly<Record<string, KeyInput>> | ReadonlyMap<string, KeyInput> | FindKey;
type CheckCall = (headers: Metadata) => Awaitable<SignedCall>;

export interface ServerSignatureOptions {
  /** The secrets or public keys by key ID, or a function that finds one. It is read for every call. */
  keys: Keys;
  /** This service's name, as its clients give it. */
  audience: string;
  /** The one algorithm to accept. Default: `HS256`. */
  algorithm?: string;
  /** The longest lifetime that a signature may claim. Default: 60000. */
  maxTtlMs?: number;
  /** How far a client's clock may be off. Default: 1000. */
  clockToleranceMs?: number;
  /** The string field that carries each message's signature. Request streams need it. */
  streamField?: StreamField;
  /** Methods that need no signature. Default: none. */
  publicMethods?: MethodSelector;
  /** Default: in memory, for up to 100,000 live nonces. */
  replayStore?: ReplayStore;
}

const OWNER = 'serverSignatureInterceptor';

const someKeys = optional(`a function, or an object or Map from key ID to ${KEY_FORMS}`, (keys) => {
  if (keys instanceof Map) return [...keys.values()].every(isKey);
  return typeof keys === 'function' || (isRecord(keys) && !isKey(keys) && Object.values(keys).every(isKey));
});

/**
 * Lets only requests with a valid signature reach their handler. It goes after `serverContextInterceptor`,
 * and the service is added as `signedService(definition)`.
 */
export function serverSignatureInterceptor(options: ServerSignatureOptions): ServerInterceptor {
  checkOptions(OWNER, options, {
    keys: required(someKeys),
    audience: required(aText),
    algorithm: anAlgorithm,
    maxTtlMs: anInteger(1),
    clockToleranceMs: anInteger(0),
    streamField: aStreamField,
    publicMethods: aMethodSelector,
    replayStore: optional('an object with a claim(nonce, ttlMs) method', (store) =>
      hasMethods(store, 'claim'),
    ),
  });
  const { keys, streamField, algorithm = DEFAULT_ALGORITHM } = options;
  const isPublic = compileSelector(options.publicMethods);
  const checker = new SignatureChecker({
    findKey: keyFinder(keys, algorithm),
    audience: options.audience,
    algorithm,
    maxTtlMs: options.maxTtlMs ?? 60_000,
    clockToleranceMs: options.clockToleranceMs ?? 1000,
    replayStore: options.replayStore ?? new MemoryReplayStore(),
  });

  return orderedServerInterceptor(({ path, requestDeserialize }, ownRequest) => {
    const definition = guardSignedMethod(requestDeserialize);
    if (definition === undefined) {
      if (isPublic(path)) return undefined;
      const message = `${OWNER} needs the service of ${path} added as signedService(definition), or in publicMethods`;
      return { hooks: failWith(setUpError(message)) };
    }
    if (isPublic(path)) return { hooks: {}, decode: (request) => parse(definition, bytesOf(request)) };

    const checkCall = (headers: Metadata): Awaitable<SignedCall> => {
      requireRequest(OWNER, ownRequest());
      const [token] = headers.get(SIGNATURE_HEADER);
      headers.remove(SIGNATURE_HEADER);
      return checker.checkCall(token, path);
    };
    return definition.requestStream
      ? planStream(definition, checkCall, checker, streamField)
      : planUnary(definition, checkCall);
  });
}

function planUnary(definition: RequestDefinition, checkCall: CheckCall): ServerPlan {
  let call: SignedCall;
  return {
    hooks: {
      onRequestHeaders: (headers) =>
        andThen(
          () => checkCall(headers),
          (checked) => (call = checked),
        ),
    },
    decode: (request) => parseSigned(definition, bytesOf(request), call.sha256),
  };
}

function planStream(
  definition: RequestDefinition,
  checkCall: CheckCall,
  checker: SignatureChecker,
  streamField: StreamField | undefined,
): ServerPlan {
  let call: SignedCall;
  let field: number;
  let position = 0;
  let isComplete = false;
  return {
    hooks: {
      onRequestHeaders(headers) {
        field = fieldNumber(streamField, definition.path, definition.requestSerialize);
        return andThen(
          () => checkCall(headers),
          (checked) => (call = checked),
        );
      },
    },
    decode(request) {
      if (isComplete) throw refusal('a message follows the closing message');
      const parts = splitField(bytesOf(request), field);
      if (parts === undefined) throw refusal('a message does not end with its signature');
      return andThen(
        () => checker.checkMessage(parts.text, call, position++),
        (claims) => {
          isComplete = claims.end === true && parts.body.length === 0;
          return isComplete ? HIDDEN : parseSigned(definition, parts.body, claims.sha256);
        },
      );
    },
    checkHalfClose() {
      if (!isComplete) throw refusal('the stream ended without its closing message');
    },
  };
}

function bytesOf(request: unknown): Buffer {
  return (request as UnverifiedRequest).unverifiedBytes;
}

function parseSigned(definition: RequestDefinition, bytes: Buffer, sha256: unknown): unknown {
  if (digest(bytes) !== sha256) throw refusal('the request was altered');
  return parse(definition, bytes);
}

function parse(definition: RequestDefinition, bytes: Buffer): unknown {
  try {
    return definition.requestDeserialize(bytes);
  } catch {
    throw new StatusError(Code.INTERNAL, 'Error deserializing request');
  }
}

/** Makes the key look-up. Each key is validated once: now if it is already listed, or else on its first use. */
function keyFinder(keys: Keys, algorithm: string): FindKey {
  const checked = new WeakSet<object>();
  function check(key: KeyInput | undefined): KeyInput | undefined {
    if (!key || checked.has(key)) return key;
    if (!isKey(key)) throw new TypeError(`the option "keys" must give ${KEY_FORMS}`);
    suitableAlgorithms(OWNER, key, 'verify', [algorithm]);
    checked.add(key);
    return key;
  }

  if (typeof keys === 'function') return (keyId) => andThen(() => keys(keyId), check);
  for (const key of isRecord(keys) ? Object.values(keys) : keys.values()) check(key);
  if (isRecord(keys)) return (keyId) => check(Object.hasOwn(keys, keyId) ? keys[keyId] : undefined);
  return (keyId) => check(keys.get(keyId));
}
