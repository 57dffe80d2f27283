// Type-checked, never run. Each expected error shows that a type has not decayed to `any`.
import { createSecretKey } from 'node:crypto';
import { createServer } from 'node:http';
import * as grpc from '@grpc/grpc-js';
import {
  addLogFields,
  clientContextInterceptor,
  createContextKey,
  defaultLogLevel,
  defineClientInterceptor,
  defineServerInterceptor,
  getContext,
  getRequestId,
  httpContextMiddleware,
  logBindings,
  outgoingHeaders,
  runWithContext,
  serverContextInterceptor,
  setTrailer,
  StatusError,
  waitForHeaders,
  waitForStatus,
  wrapService,
} from 'grpc-request-context';
import {
  clientAuthInterceptor,
  clientSignatureInterceptor,
  getIdentity,
  jwtVerifier,
  serverAuthInterceptor,
  serverSignatureInterceptor,
  signedService,
} from 'grpc-request-context/auth';
import { pino } from 'pino';

interface Note {
  text: string;
}

// The shapes that code generators give a service.
interface EchoHandlers extends grpc.UntypedServiceImplementation {
  unary: grpc.handleUnaryCall<Note, Note>;
  bidi: grpc.handleBidiStreamingCall<Note, Note>;
}
declare const definition: grpc.ServiceDefinition<EchoHandlers>;
declare const calls: {
  unary: grpc.ClientUnaryCall;
  serverStream: grpc.ClientReadableStream<Note>;
  clientStream: grpc.ClientWritableStream<Note>;
  bidi: grpc.ClientDuplexStream<Note, Note>;
};

const logger = pino({ mixin: logBindings });
const tenant = createContextKey<string>('tenant');
const key = createSecretKey(Buffer.alloc(32));

const server = new grpc.Server({
  interceptors: [
    serverContextInterceptor({
      logger,
      logLevel: (code, side) => (code === grpc.status.NOT_FOUND ? 'silent' : defaultLogLevel(code, side)),
      ignore: ['grpc.health.v1.Health/*'],
    }),
    serverAuthInterceptor({ verify: jwtVerifier({ key, issuer: 'issuer', audience: 'echo' }) }),
    serverSignatureInterceptor({ keys: { first: key }, audience: 'echo' }),
    defineServerInterceptor<Note, Note>(({ method }) => ({
      async onRequestMessage(note) {
        addLogFields({ method, length: note.text.length });
        // @ts-expect-error a Note has no such field
        tenant.set(note.tenant);
      },
      onEnd: ({ code }) => logger.info(grpc.status[code]),
    })),
  ],
});

server.addService(
  signedService(definition),
  wrapService<EchoHandlers>({
    async unary(call, callback) {
      // @ts-expect-error a reply is a Note
      callback(null, { text: 1 });
      callback(null, { text: `${call.request.text} ${getIdentity<{ sub: string }>()?.sub}` });
    },
    bidi() {
      throw new StatusError(grpc.status.NOT_FOUND, 'gone', { 'x-tags': ['a', 'b'] });
    },
  }),
);

class EchoService {
  private readonly prefix = 'echo';

  async unary(call: grpc.ServerUnaryCall<Note, Note>, callback: grpc.sendUnaryData<Note>): Promise<void> {
    callback(null, { text: this.prefix + call.request.text });
  }
}
server.addService(definition, wrapService(new EchoService()));

export const clientOptions: grpc.ClientOptions = {
  interceptors: [
    clientContextInterceptor({ logger: logger.child({ to: 'echo' }), propagateDeadline: false }),
    defineClientInterceptor(({ responseStream }) =>
      responseStream ? undefined : { onRequestHeaders: (metadata) => metadata.set('x-app', 'consumer') },
    ),
    clientAuthInterceptor({
      getToken: async ({ challenge }) => ({ token: `${challenge?.get('hint')}`, expiresAt: Date.now() }),
    }),
    clientSignatureInterceptor({ key, keyId: 'first', audience: 'echo' }),
  ],
};

export const headers: Promise<grpc.Metadata>[] = Object.values(calls).map((call) => waitForHeaders(call));
export const statuses: Promise<grpc.StatusObject>[] = Object.values(calls).map((call) => waitForStatus(call));

const middleware = httpContextMiddleware({ trustIncoming: false });
createServer((req, res) => middleware(req, res, () => res.end(getRequestId())));

export const job: Promise<Response> = runWithContext({ requestId: 'job-1' }, () =>
  fetch('http://127.0.0.1', { headers: outgoingHeaders(), signal: getContext()?.signal ?? null }),
);

// @ts-expect-error there is no ID outside a request
export const id: string = getRequestId();
// @ts-expect-error the key holds strings
tenant.set(1);
// @ts-expect-error a number cannot go on the wire
setTrailer('x-count', 1);
// @ts-expect-error misspelt option
serverContextInterceptor({ loger: logger });
// @ts-expect-error a client is not a call
waitForHeaders(new grpc.Client('127.0.0.1:1', grpc.credentials.createInsecure()));
// @ts-expect-error the audience is required
jwtVerifier({ key, issuer: 'issuer' });
// @ts-expect-error a number is no key
clientSignatureInterceptor({ key: 1, keyId: 'first', audience: 'echo' });
