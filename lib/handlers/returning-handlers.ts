import type { sendUnaryData } from '@grpc/grpc-js';

/**
 * Turns the handler interface of proto-loader-gen-types or ts-proto into one for `wrapService`, whose handlers must
 * return, resolve to or yield their method's response: `wrapService<ReturningHandlers<OrdersHandlers>>({ … })`.
 */
export type ReturningHandlers<T> = {
  // The generated interface has an index signature too, which would let any handler through.
  [Name in keyof T as string extends Name ? never : Name]: ReturningHandler<T[Name]>;
};

type ReturningHandler<Handler> = Handler extends (...args: infer Args) => unknown
  ? Args extends [infer Call, sendUnaryData<infer Response>]
    ? (call: Call) => Message<Response> | PromiseLike<Response>
    : Args extends [infer Call]
      ? (call: Call) => Messages<Written<Call>> | PromiseLike<Messages<Written<Call>>>
      : never
  : Handler;

/**
 * A response type with no required field would match any promise, such as that of an async handler that
 * returns nothing. This rules out promises and iterables.
 */
type Message<Response> = object extends Response
  ? Response &
      object & { [Symbol.toStringTag]?: never; [Symbol.asyncIterator]?: never; [Symbol.iterator]?: never }
  : Response;

/** An array is left out, since `wrapService` ignores one. */
type Messages<Response> = AsyncIterableIterator<Response> | IterableIterator<Response>;

type Written<Call> = Call extends ObjectWritable<infer Response> ? Response : never;

/** Just enough of a response stream to infer its message type. */
interface ObjectWritable<Response> {
  _write(message: Response, encoding: never, callback: never): void;
}
