import { loadSync } from '@grpc/proto-loader';
import { getContext, outgoingHeaders, serverContextInterceptor } from 'grpc-request-context';
import { serverAuthInterceptor } from 'grpc-request-context/auth';
import { createChannel, createClientFactory, createServer, Metadata, ServerError, Status } from 'nice-grpc';
import { address, answer, downstreamAddress, logger, protoPath, ready, verify } from './common.js';

const definition = loadSync(protoPath)['echo.Echo'];

async function* carryRequest(call, options) {
  const metadata = Metadata(options.metadata);
  for (const [key, value] of Object.entries(outgoingHeaders())) {
    if (!metadata.has(key)) metadata.set(key, value);
  }
  const signal = options.signal ?? getContext()?.signal;
  return yield* call.next(call.request, { ...options, metadata, signal });
}

const channel = createChannel(downstreamAddress);
const downstream = createClientFactory().use(carryRequest).create(definition, channel);

async function* streamOf(note) {
  yield note;
}

async function lastOf(notes) {
  let last;
  for await (const note of notes) last = note;
  return last;
}

const actions = {
  missing() {
    throw new ServerError(Status.NOT_FOUND, 'no such note');
  },
  unary: (note) => downstream.Unary(note),
  bidi: (note) => lastOf(downstream.Bidi(streamOf(note))),
};

async function* answerEach(notes) {
  for await (const note of notes) yield await answer(note, actions);
}

const implementation = {
  Unary: (note) => answer(note, actions),
  ServerStream: (note) => answerEach([note]),
  ClientStream: (notes) => lastOf(answerEach(notes)),
  Bidi: answerEach,
};

const server = createServer({
  interceptors: [serverContextInterceptor({ logger }), serverAuthInterceptor({ verify })],
});
server.add(definition, implementation);
await server.listen(address);
ready();
