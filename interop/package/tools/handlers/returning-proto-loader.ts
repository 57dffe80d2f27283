// Type-checked, never run. Right handlers compile, and each wrong one is an expected error.
import { Server, type ServiceDefinition } from '@grpc/grpc-js';
import { wrapService, type ReturningHandlers } from 'grpc-request-context';
import type { EchoHandlers } from '../generated/loader/echo/Echo';

type Handlers = ReturningHandlers<EchoHandlers>;
declare const service: ServiceDefinition;
export const note = { text: 'a' };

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

// For wrong-handlers.ts
export type Unary = Handlers['Unary'];
export type ClientStream = Handlers['ClientStream'];
export type ResponseStream = Handlers['ServerStream'] & Handlers['Bidi'];

// @ts-expect-error a misspelt method
export const misspelt: Handlers = { ...right, unray: () => note };
// @ts-expect-error missing methods
export const missing: Handlers = { Unary: () => note };
