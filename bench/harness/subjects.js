/*
 * The ways to put one variant under load. Each starts fresh processes and gives a subject:
 * `{ child, round(), check() }`, where `child` is the measured process and `round()` gives one figure.
 */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { invoke, streamsRequests } from '../../spec/support/echo.js';
import { startChild } from '../support/child.js';
import { inLanes } from '../support/lanes.js';
import { connect } from '../support/loopback.js';
import { clients } from '../variants/clients.js';
import { bearer, generateKeys, keyPair } from '../variants/keys.js';
import { servers } from '../variants/servers.js';
import { REQUEST } from '../variants/service.js';
import { checkAllOk, checkCounts, probe, probeClient } from './checks.js';
import { h2load } from './h2load.js';
import { LOAD_CORE, MEASURED_CORE } from './pinning.js';
import { distOf } from './release.js';

const CONCURRENCY = 32;
// A process that waits for its turn looks idle to V8, which would shrink its heap as no busy server's is.
const FLAGS = ['--no-memory-reducer'];
const keys = generateKeys();
const running = [];

export const stopSubjects = () => Promise.all(running.splice(0).map((child) => child.stop()));

async function start(file, prefix, variant) {
  const dist = await distOf(variant);
  const child = startChild(new URL(`../measured/${file}`, import.meta.url), { prefix, flags: FLAGS, dist });
  running.push(child);
  return child;
}

async function startServer(name, core) {
  const variant = servers[name];
  const server = await start('server.js', core, variant);
  const port = await server.ask('start', { variant: name, keys });
  const { token } = variant;
  const headers = token ? await bearer(keyPair(keys, token).signing, token) : {};
  return { server, port, variant, headers, keys };
}

async function startClient(name, core, port) {
  const client = await start('client.js', core, clients[name]);
  await client.ask('start', { variant: name, keys, port });
  return client;
}

async function cpuOf(child, load) {
  const before = await child.ask('cpu');
  await load();
  return (await child.ask('cpu')) - before;
}

function serverSubject(target, { kind, calls, messages = 0 }, measure) {
  let rounds = 0;
  return {
    child: target.server,
    round: () => measure(rounds++),
    async check() {
      await checkAllOk(target.server, rounds * calls);
      await checkCounts(target.server, target.variant, {
        calls: rounds * calls,
        messages: rounds * messages,
      });
      await probe(target, kind);
    },
  };
}

/** Server CPU for each of the `calls` unary calls that `load(round)` makes. */
function unarySubject(target, calls, load) {
  const measure = async (round) => (await cpuOf(target.server, () => load(round))) / calls;
  return serverSubject(target, { kind: 'unary', calls }, measure);
}

/** Server CPU for each unary call from h2load, which opens a connection for each round. */
export const serverCalls = (calls) => async (name) => {
  const target = await startServer(name, MEASURED_CORE);
  return unarySubject(target, calls, () =>
    h2load({ ...target, kind: 'unary', requests: [REQUEST], calls, concurrency: CONCURRENCY }),
  );
};

/** Server CPU for each message of a few long streams from h2load. */
export const serverMessages = (kind, calls, count) => async (name) => {
  const target = await startServer(name, MEASURED_CORE);
  const requests = streamsRequests(kind) ? Array(count).fill(REQUEST) : [{ ...REQUEST, count }];
  const load = () => h2load({ ...target, kind, requests, calls, concurrency: calls });
  const messages = calls * count;
  return serverSubject(
    target,
    { kind, calls, messages },
    async () => (await cpuOf(target.server, load)) / messages,
  );
};

/**
 * Server CPU for each unary call from a grpc-js client, which keeps one connection for all rounds.
 * `clientFor` names the client variant for a server variant.
 */
export const serverCallsFrom = (clientFor, calls) => async (name) => {
  const target = await startServer(name, MEASURED_CORE);
  const client = await startClient(clientFor(target.variant), LOAD_CORE, target.port);
  return unarySubject(target, calls, () => client.ask('call', { calls, concurrency: CONCURRENCY }));
};

/** Server CPU for each unary call from a grpc-js client, with an RS256 token that the server has never seen. */
export function serverNewTokens(calls) {
  // Signing is slow, so every process gets the same tokens in the same round.
  const byRound = [];
  function sign(round) {
    const key = keyPair(keys, 'RS256').signing;
    const one = (_, index) => bearer(key, 'RS256', { sub: `user-${round}-${index}` });
    return Promise.all(Array.from({ length: calls }, one));
  }
  return async (name) => {
    const target = await startServer(name, MEASURED_CORE);
    const client = await startClient('bare', LOAD_CORE, target.port);
    return unarySubject(target, calls, async (round) =>
      client.ask('call', {
        calls,
        concurrency: CONCURRENCY,
        headers: await (byRound[round] ??= sign(round)),
      }),
    );
  };
}

/** Gives what `measure` does while many streams are open that have all echoed one message. */
async function withOpenStreams({ port }, calls, measure) {
  const client = connect(port);
  const streams = [];
  await inLanes(calls, CONCURRENCY, () => {
    const stream = invoke(client, 'bidi', {
      requests: [REQUEST],
      open: true,
      deadline: Date.now() + 120_000,
    });
    streams.push(stream);
    return once(stream.call, 'data');
  });
  const figure = await measure();
  await inLanes(calls, CONCURRENCY, (index) => {
    streams[index].call.end();
    return streams[index];
  });
  client.close();
  return figure;
}

/** Server heap for each of many open streams. */
export const serverHeap = (calls) => async (name) => {
  const target = await startServer(name, MEASURED_CORE);
  return serverSubject(target, { kind: 'bidi', calls, messages: calls }, async () => {
    const before = await target.server.ask('heap');
    const open = await withOpenStreams(target, calls, () => target.server.ask('heap'));
    return (open - before) / calls;
  });
};

/** For how many milliseconds the debug page's overview keeps a server with many open streams busy. */
export const overviewTime = (calls) => async (name) => {
  const target = await startServer(name, MEASURED_CORE);
  const { server } = target;
  const url = await server.ask('pageUrl');
  async function draw() {
    const before = await server.ask('busy');
    const html = await (await fetch(url)).text();
    const after = await server.ask('busy');
    assert.ok(html.includes(`<b>${calls.toLocaleString('en-US')}</b> open`));
    return after - before;
  }
  return serverSubject(target, { kind: 'bidi', calls, messages: calls }, () =>
    withOpenStreams(target, calls, draw),
  );
};

/** Client CPU for each unary call to a bare server. */
export const clientCalls = (calls) => async (name) => {
  const { server, port } = await startServer('bare', LOAD_CORE);
  const child = await startClient(name, MEASURED_CORE, port);
  let made = 0;
  return {
    child,
    async round() {
      made += calls;
      return (await cpuOf(child, () => child.ask('call', { calls, concurrency: CONCURRENCY }))) / calls;
    },
    async check() {
      await checkAllOk(server, made);
      await checkCounts(child, clients[name], { calls: made });
      await probeClient(child, clients[name]);
    },
  };
};
