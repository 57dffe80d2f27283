/** The key in `request.values` of the identity that `getIdentity()` returns. */
export const IDENTITY = Symbol.for('grpc-request-context.identity');
