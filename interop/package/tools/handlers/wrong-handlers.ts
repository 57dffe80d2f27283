// Type-checked, never run. Each wrong handler is an expected error, with either generator's types.
// The test writes generator.ts, which exports one of the returning-*.ts files.
import { note, type ClientStream, type ResponseStream, type Unary } from './generator';

export const wrongUnary: Unary[] = [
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
export const wrongClientStream: ClientStream = async () => {};

export const wrongStreams: ResponseStream[] = [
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
