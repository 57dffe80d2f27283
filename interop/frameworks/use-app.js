/* global before, beforeEach, after */
import { randomUUID } from 'node:crypto';
import path from 'node:path';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { expect } from 'chai';
import { SignJWT } from 'jose';
import {
  closedUrl,
  Code,
  connect,
  Echo,
  handlers,
  invoke,
  metadata,
  notes,
  recorder,
} from '../../spec/support/harness.js';
import { inCheckout, INSTALL_TIMEOUT_MS } from '../support/commands.js';
import { startProgram } from '../support/program.js';
import { buildApps } from './build-apps.js';

const secret = randomUUID();

export async function bearer(sub) {
  const token = new SignJWT({ sub, iss: 'tests', aud: 'echo' }).setProtectedHeader({ alg: 'HS256' });
  return `Bearer ${await token.setExpirationTime('1h').sign(Buffer.from(secret))}`;
}

const authorization = await bearer('ada');

/** A server without the library that notes what each call brings. Unlike the harness's, it outlives a test. */
async function startDownstream(calls) {
  const server = new grpc.Server();
  async function note({ call, read, reply, fail }) {
    const [{ text }] = await read();
    const ids = call.metadata.get('x-request-id');
    const cancelled = new Promise((resolve) => call.on('cancelled', resolve));
    calls.add({ ids, deadline: Number(call.getDeadline()), cancelled });
    if (text === 'endless') call.write({ text });
    else if (text === 'missing') fail({ code: Code.NOT_FOUND, details: 'not downstream' });
    else if (text !== 'hang') reply({ text }, metadata({ 'x-request-id': ids }));
  }
  server.addService(Echo.service, handlers(note));
  const port = await promisify(server.bindAsync.bind(server))(
    '127.0.0.1:0',
    grpc.ServerCredentials.createInsecure(),
  );
  return { server, address: `127.0.0.1:${port}` };
}

/**
 * Runs an app for the enclosing `describe`. Each test gets an ID of its own, by which its lines are found.
 * @param entry a compiled file of apps/, or with `isBundle` the name of a bundle
 * @param options `isHttp2` for an app that serves gRPC on its HTTP port, and `folder` for another copy of the apps
 */
export function useApp(entry, { isBundle, isHttp2, folder = '', env } = {}) {
  let program, downstream, client;
  const downstreamCalls = recorder();
  // winston calls it `message`.
  const says = (line, msg) => line.requestId === app.id && (line.msg ?? line.message) === msg;
  const app = {
    headers: () => ({ 'x-request-id': app.id, authorization }),
    call: (kind, texts, { id = app.id, headers, ...options } = {}) =>
      invoke(client, kind, {
        requests: notes(...[texts].flat()),
        headers: { 'x-request-id': id, authorization, ...headers },
        ...options,
      }),
    get: (text, { route = '/', ...options } = {}) =>
      fetch(`${app.url}${route}?${new URLSearchParams({ text })}`, options),
    find: (test) => program.line(test),
    line: (msg, side) => program.line((line) => says(line, msg) && line.grpc?.side === side),
    lines: (msg) => program.lines.filter((line) => says(line, msg)),
    allLines: () => program.lines,
    accessLine: (side = 'server') => app.line('call finished', side),
    downstreamCalls,
    downstreamCall: async () => (await downstreamCalls.reach(1))[0],
  };

  before(async function () {
    this.timeout(INSTALL_TIMEOUT_MS);
    const { dir, bundles } = await buildApps();
    downstream = await startDownstream(downstreamCalls);
    // NestJS does not tell which port it got, so free ones are chosen here.
    const [http, other] = (await Promise.all([closedUrl(), closedUrl()])).map((url) => new URL(url));
    Object.assign(app, { dir, url: http.origin, address: (isHttp2 ? http : other).host });
    const settings = JSON.stringify({
      address: app.address,
      host: http.hostname,
      port: Number(http.port),
      downstreamAddress: downstream.address,
      protoPath: inCheckout('protos/echo.proto'),
      secret,
    });
    const args = isBundle
      ? [path.join(bundles, entry), settings]
      : ['compiled/launch.js', settings, `./${entry}`];
    program = startProgram(process.execPath, args, {
      cwd: isBundle ? bundles : path.join(dir, folder),
      env: { no_grpc_proxy: '127.0.0.1', LOG_LEVEL: 'debug', ...env },
    });
    await program.line(({ msg }) => msg === 'ready');
  });

  beforeEach(() => {
    app.id = randomUUID();
    downstreamCalls.length = 0;
    client = connect(app.address);
  });

  after(async () => {
    await program?.stop();
    downstream?.server.forceShutdown();
    expect(program?.lines.flatMap(({ warning }) => warning ?? []) ?? [], 'process warnings').to.deep.equal(
      [],
    );
  });

  return app;
}
