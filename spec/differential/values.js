// What programs send, and how it is written down.
import { metadata } from '../support/echo.js';

export const MAX_MESSAGE_BYTES = 2000;
export const LONG_DETAILS = 'long '.repeat(2000);
export const UNSAFE_HEADER = 'connection';

export const FAILURES = {
  'a status': () => ({ code: 5, details: 'no such note', metadata: metadata({ 'x-why': ['a', 'b'] }) }),
  'an Error': () => new Error('broken'),
  'a list as message': () => ({ code: 3, message: ['a', 'b'] }),
  "a downstream's timeout": () => ({ code: 4, details: 'Deadline exceeded after 0.100s,remote_addr=back' }),
  "a downstream's cancel": () => ({ code: 1, details: 'Cancelled on client' }),
  "a database's code": () => Object.assign(new Error('duplicate key'), { code: 11000 }),
  'long details': () => ({ code: 9, details: LONG_DETAILS }),
  'unsafe trailers': () => ({ code: 9, details: 'no', metadata: metadata({ [UNSAFE_HEADER]: 'close' }) }),
};

/** The acts that write, for one party. Its messages are numbered. */
export function writeActs(name, call, write) {
  let count = 0;
  const next = () => ({ text: `${name} ${++count}` });
  return {
    write: () => write(next()),
    'write five': () => Array.from({ length: 5 }, next).forEach((message) => write(message)),
    'write forty': () => Array.from({ length: 40 }, next).forEach((message) => write(message)),
    'write too much': () => write({ ...next(), data: Buffer.alloc(MAX_MESSAGE_BYTES) }),
    'write nonsense': () => write([]),
    'write and reuse'() {
      const message = next();
      // A message that waits in the stream's own buffer is not the writer's to change.
      const goesAtOnce = !call.writableLength;
      write(message);
      if (goesAtOnce) message.text += ' reused';
    },
  };
}

/** grpc-js's own server call, beneath all the interceptors. */
export const wireOf = (call) => (call.nextCall ? wireOf(call.nextCall) : call);
export const callOf = (headers) => headers.get('x-call')[0];
export const aboutMessage = (message) => ({ text: message?.text ?? null });

export function aboutMetadata(given) {
  const entries = Object.entries(given?.toJSON() ?? {}).filter(([key]) => key !== 'date');
  return { metadata: Object.fromEntries(entries.map(([key, values]) => [key, values.join()]).sort()) };
}

export function aboutStatus({ code, details, message, metadata: trailers }) {
  // How a lost connection is worded depends on which system call met the loss.
  const text = code === 14 ? 'unavailable' : `${details ?? message}`;
  return {
    code,
    details: text.replace(/(?<=^Deadline exceeded after )(?!0\.100s).*/, '…'),
    ...aboutMetadata(trailers),
  };
}
