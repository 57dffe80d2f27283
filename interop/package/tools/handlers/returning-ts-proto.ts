// Type-checked, never run. Right handlers compile, and each wrong one is an expected error.
import { Server, type ServiceDefinition } from '@grpc/grpc-js';
import { wrapService, type ReturningHandlers } from 'grpc-request-context';
import { Note, type EchoServer } from '../generated/echo';

type Handlers = ReturningHandlers<EchoServer>;
declare const service: ServiceDefinition;
export const note = Note.create({ text: 'a' });

const right: Handlers = {
  unary: ({ request }) => ({ ...note, text: request.text }),
  async *serverStream({ request }) {
    yield { ...note, count: request.count };
  },
  async clientStream(call) {
    for await (const { count } of call) void count.toFixed();
    return note;
  },
  *bidi() {
    yield note;
  },
};
new Server().addService(service, wrapService<Handlers>(right));

// For wrong-handlers.ts
export type Unary = Handlers['unary'];
export type ClientStream = Handlers['clientStream'];
export type ResponseStream = Handlers['serverStream'] & Handlers['bidi'];

// @ts-expect-error a misspelt method
export const misspelt: Handlers = { ...right, unray: () => note };
// @ts-expect-error missing methods
export const missing: Handlers = { unary: () => note };
