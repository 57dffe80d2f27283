// On clients and servers, an interceptor's call keeps the next call towards the wire in the private field `nextCall`.

/** The call at the end of the chain: grpc-js's own, or an interceptor's call that has no `nextCall`. */
export function lastCallOf<T extends object>(call: T): T {
  for (;;) {
    const { nextCall } = call as { nextCall?: unknown };
    if (typeof nextCall !== 'object' || nextCall === null) return call;
    call = nextCall as T;
  }
}
