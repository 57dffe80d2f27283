import type { MethodDefinition } from '@grpc/grpc-js';
import { checkArgument, hasMethods, isRecord, optional } from '../../support/options.js';
import { warnOnce } from '../../support/warnings.js';

type Definition = MethodDefinition<unknown, unknown>;
type Deserializer = (bytes: Buffer) => unknown;

/** What the signature interceptor needs of a method. */
export type RequestDefinition = Pick<
  Definition,
  'path' | 'requestStream' | 'requestSerialize' | 'requestDeserialize'
>;

/** What interceptors before the signature interceptor see in place of a request. */
export interface UnverifiedRequest {
  readonly unverifiedBytes: Buffer;
}

/** Stored on a method's deserializer, which grpc-js passes on to interceptors. All installed copies read this shape. */
interface SignedMethod {
  readonly definition: RequestDefinition;
  /** A signature interceptor has seen this method. Until then, its deserializer refuses every request. */
  isGuarded: boolean;
}

/** A service as ts-proto's `generic-definitions` describe it, which nice-grpc takes. */
interface GenericService {
  readonly fullName: string;
  readonly methods: Record<string, GenericMethod>;
}

interface GenericMethod {
  readonly name: string;
  readonly requestStream: boolean;
  readonly requestType: {
    encode(message: unknown): { finish(): Uint8Array };
    decode(bytes: Uint8Array): unknown;
    fromPartial?(message: unknown): unknown;
  };
}

const SIGNED = Symbol.for('grpc-request-context.signed-method.v1');
const PROBE = Symbol.for('grpc-request-context.signed-method-probe.v1');

type Marked = { [SIGNED]?: SignedMethod } | undefined;

/** While `isOn`, our deserializers return themselves. It is a flag so that no request's bytes can trigger that. */
const probe = ((globalThis as { [PROBE]?: { isOn: boolean } })[PROBE] ??= { isOn: false });
const probed = new WeakMap<Deserializer, SignedMethod | undefined>();

/**
 * Finds a deserializer's `SignedMethod`. A framework such as nice-grpc wraps our deserializer in its own, so
 * an unmarked one is called once, with the probe on, to see whether ours is inside.
 */
function signedMethodOf(deserialize: Deserializer): SignedMethod | undefined {
  const marked = (deserialize as Marked)?.[SIGNED];
  if (marked !== undefined || probed.has(deserialize)) return marked ?? probed.get(deserialize);
  probe.isOn = true;
  try {
    probed.set(deserialize, (deserialize(Buffer.alloc(0)) as Marked)?.[SIGNED]);
  } catch {
    probed.set(deserialize, undefined);
  } finally {
    probe.isOn = false;
  }
  return probed.get(deserialize);
}

/**
 * Marks a `signedService` method as checked by an interceptor, and gives its original definition. It is no
 * method of `SignedMethod`, since an older installed copy may have made that object.
 */
export function guardSignedMethod(deserialize: Deserializer): RequestDefinition | undefined {
  const signed = signedMethodOf(deserialize);
  if (signed !== undefined) signed.isGuarded = true;
  return signed?.definition;
}

function isGenericService(value: unknown): value is GenericService {
  return (
    isRecord(value) &&
    typeof value.fullName === 'string' &&
    isRecord(value.methods) &&
    Object.values(value.methods).every(
      (method) => isRecord(method) && hasMethods(method.requestType, 'decode'),
    )
  );
}

const aServiceDefinition = optional(
  'a service definition, such as Orders.service',
  (value) =>
    isGenericService(value) ||
    (isRecord(value) && Object.values(value).every((method) => hasMethods(method, 'requestDeserialize'))),
);

/** A copy of a service definition, for `addService`, whose requests stay bytes until their signature is checked. */
export function signedService<T extends object>(service: T): T {
  checkArgument('signedService', 'definition', service, aServiceDefinition);
  if (isGenericService(service)) {
    return { ...service, methods: mapValues(service.methods, (method) => signGeneric(service, method)) };
  }
  const sign = (method: Definition): Definition => ({ ...method, requestDeserialize: keepBytes(method) });
  return mapValues(service as Record<string, Definition>, sign) as T;
}

function mapValues<T>(record: Record<string, T>, map: (value: T) => T): Record<string, T> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, map(value)]));
}

function signGeneric({ fullName }: GenericService, method: GenericMethod): GenericMethod {
  const { name, requestStream, requestType: type } = method;
  const decode = keepBytes({
    path: `/${fullName}/${name}`,
    requestStream,
    requestSerialize: (message) => Buffer.from(type.encode(type.fromPartial?.(message) ?? message).finish()),
    requestDeserialize: type.decode,
  });
  return { ...method, requestType: { ...type, decode } };
}

function keepBytes(definition: RequestDefinition): Deserializer {
  if (SIGNED in definition.requestDeserialize) return definition.requestDeserialize;
  const signed: SignedMethod = { definition, isGuarded: false };
  function requestDeserialize(unverifiedBytes: Buffer): UnverifiedRequest | Deserializer {
    if (probe.isOn) return requestDeserialize;
    if (signed.isGuarded) return { unverifiedBytes };
    const message = 'signedService needs serverSignatureInterceptor in the interceptors of the server';
    warnOnce('GRPC_CONTEXT_SIGNATURE_UNCHECKED', message);
    throw new Error(message);
  }
  return Object.assign(requestDeserialize, { [SIGNED]: signed });
}
