/* global before, beforeEach, after */
import { randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { SignJWT } from 'jose';
import {
  closedUrl,
  connect,
  Echo,
  echoing,
  invoke,
  never,
  notes,
  recorder,
} from '../../spec/support/harness.js';
import { inCheckout } from '../support/commands.js';
import { startProgram } from '../support/program.js';

const secret = randomUUID();
const token = await new SignJWT({ sub: 'ada', iss: 'tests', aud: 'echo' })
  .setProtectedHeader({ alg: 'HS256' })
  .setExpirationTime('1h')
  .sign(Buffer.from(secret));

/** A server without the library that notes what each call brings. Unlike the harness's, it outlives a test. */
async function startDownstream(calls) {
  const server = new grpc.Server();
  const note = ({ call, requests }) => {
    const cancelled = new Promise((resolve) => call.on('cancelled', resolve));
    calls.add({ ids: call.metadata.get('x-request-id'), deadline: Number(call.getDeadline()), cancelled });
    if (requests[0].text === 'hang') return never();
  };
  server.addService(Echo.service, echoing(note));
  const port = await promisify(server.bindAsync.bind(server))(
    '127.0.0.1:0',
    grpc.ServerCredentials.createInsecure(),
  );
  return { server, address: `127.0.0.1:${port}` };
}

/** Runs an app for the enclosing `describe`. Each test gets an ID of its own, by which its lines are found. */
export function useApp(getEntry) {
  let program, downstream, address, client;
  const downstreamCalls = recorder();
  const app = {
    call: (kind, texts, { id = app.id, headers, ...options } = {}) =>
      invoke(client, kind, {
        requests: notes(...[texts].flat()),
        headers: { 'x-request-id': id, authorization: `Bearer ${token}`, ...headers },
        ...options,
      }),
    line: (msg, side) =>
      program.line((line) => line.requestId === app.id && line.msg === msg && line.grpc?.side === side),
    lines: (msg) => program.lines.filter((line) => line.requestId === app.id && line.msg === msg),
    accessLine: (side = 'server') => app.line('call finished', side),
    downstreamCalls,
    downstreamCall: async () => (await downstreamCalls.reach(1))[0],
  };

  before(async () => {
    downstream = await startDownstream(downstreamCalls);
    // NestJS does not tell which port it got, so a free one is chosen here.
    address = new URL(await closedUrl()).host;
    const protoPath = inCheckout('protos/echo.proto');
    const settings = JSON.stringify({ address, downstreamAddress: downstream.address, protoPath, secret });
    program = startProgram(process.execPath, [getEntry(), settings], { env: { no_grpc_proxy: '127.0.0.1' } });
    await program.line(({ msg }) => msg === 'ready');
  });

  beforeEach(() => {
    app.id = randomUUID();
    downstreamCalls.length = 0;
    client = connect(address);
  });

  after(async () => {
    await program?.stop();
    downstream?.server.forceShutdown();
  });

  return app;
}
