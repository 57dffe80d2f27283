// For each message, grpc-js's client call reads the serializer from its private field `methodDefinition`.
// Interceptors get that same object, so by replacing its serializers we can see or choose a message's bytes.
import type { InterceptorOptions } from '@grpc/grpc-js';

export type ClientMethod = InterceptorOptions['method_definition'];

/** For each definition that `changeDefinition` has changed, a copy from before the change. */
const originals = new WeakMap<ClientMethod, ClientMethod>();

/**
 * Gives a definition that is safe to change for one call. grpc-js makes one per call, but a
 * `callInvocationTransformer` may share one, which is then copied. Install a copy with `useDefinition`.
 */
export function unshared(method: ClientMethod): ClientMethod {
  const original = originals.get(method);
  return original === undefined && !Object.isFrozen(method) ? method : { ...(original ?? method) };
}

export function useDefinition(lastCall: object, method: ClientMethod): void {
  if ('methodDefinition' in lastCall) lastCall.methodDefinition = method;
}

export function changeDefinition(method: ClientMethod, changes: Partial<ClientMethod>): void {
  if (!originals.has(method)) originals.set(method, { ...method });
  Object.assign(method, changes);
}
