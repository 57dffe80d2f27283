// Type-checked, never run. Right handlers compile, and each wrong one is an expected error.
import { Server, type ServiceDefinition } from '@grpc/grpc-js';
import { wrapService, type ReturningHandlers } from 'grpc-request-context';
import type { EchoHandlers } from '../generated/loader/echo/Echo';

type Handlers = ReturningHandlers<EchoHandlers>;
declare const service: ServiceDefinition;
const note = { text: 'a' };

const right: Handlers = {
  Unary: ({ request }) => ({ ...note, text: request.text }),
  async *ServerStream({ request }) {
    yield { ...note, count: request.count };
  },
  async ClientStream(call) {
    for await (const { count } of call) void count.toFixed();
    return note;
  },
  *Bidi() {
    yield note;
  },
};
new Server().addService(service, wrapService<Handlers>(right));

export const wrongUnary: Handlers['Unary'][] = [
  // @ts-expect-error a field of the wrong type
  async () => ({ ...note, text: 1 }),
  // @ts-expect-error another message
  async () => ({ title: 'a' }),
  // @ts-expect-error no response
  async () => {},
  // @ts-expect-error no response on one path
  ({ request }) => (request.text ? note : undefined),
  // @ts-expect-error a scalar
  () => 'a',
  // @ts-expect-error a list
  () => [note],
  // @ts-expect-error a generator
  async function* () {
    yield note;
  },
  // @ts-expect-error a callback, beside which the result is ignored
  (_: unknown, callback: () => void) => (callback(), note),
  // @ts-expect-error a Note has no such field
  ({ request }) => ({ ...note, text: request.title }),
];
// @ts-expect-error no response
export const wrongClientStream: Handlers['ClientStream'] = async () => {};

export const wrongStreams: (Handlers['ServerStream'] & Handlers['Bidi'])[] = [
  // @ts-expect-error one message
  async () => note,
  // @ts-expect-error a list, which would be ignored
  () => [note],
  // @ts-expect-error nothing
  async () => {},
  // @ts-expect-error a field of the wrong type
  async function* () {
    yield { ...note, text: 1 };
  },
];

// @ts-expect-error a misspelt method
export const misspelt: Handlers = { ...right, unray: () => note };
// @ts-expect-error missing methods
export const missing: Handlers = { Unary: () => note };
