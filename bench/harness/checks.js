// A variant that skips its work would look fast, so every process is checked before its figures count.
import assert from 'node:assert/strict';
import grpc from '@grpc/grpc-js';
import { invoke } from '../../spec/support/echo.js';
import { connect, listen } from '../support/loopback.js';
import { clients } from '../variants/clients.js';
import { bearer, generateKeys, keyPair } from '../variants/keys.js';
import { DEBUG_STEPS, FAILING_REQUEST, REQUEST, TRAILER } from '../variants/service.js';

const ID_HEADER = 'x-request-id';
const PROBE_ID = 'probe-1';
const wrongKeys = generateKeys();

const messagesOf = ({ debugLines, payloads, accessLine }) => [
  ...(debugLines === 'written' ? DEBUG_STEPS : []),
  ...(payloads ? ['request message', 'handled', 'response message'] : ['handled']),
  ...(accessLine ? ['call finished'] : []),
];

/** Every call must have left its lines, its span and its duration, and no more. */
export async function checkCounts(child, variant, { calls, messages = 0 }) {
  assert.deepEqual(await child.ask('counts'), {
    lines: messagesOf(variant).length * calls,
    spans: variant.spans ? calls : 0,
    durations: variant.metrics ? calls : 0,
    messages,
  });
  if (!variant.debugLines && !variant.payloads) return;
  const { logged, inFile } = await child.ask('bytes');
  assert.equal(inFile, logged);
}

export async function checkAllOk(server, calls) {
  assert.deepEqual(await server.ask('statuses'), { ok: calls, failed: 0 });
}

/** Makes one call as a real client, and gives its answer with the lines that the server wrote for it. */
async function send({ server, port }, kind, { request = REQUEST, headers, interceptors = [] }) {
  const client = connect(port, { interceptors });
  await server.ask('watchLines');
  const answer = await invoke(client, kind, {
    requests: [{ ...request, count: 1 }],
    headers: { ...headers, [ID_HEADER]: PROBE_ID },
    deadline: Date.now() + 10_000,
  });
  client.close();
  return { ...answer, lines: await server.ask('watchedLines') };
}

async function signing(keys, algorithm) {
  const { interceptors } = await clients[`sign-${algorithm.toLowerCase()}`].setUp(keys);
  return { interceptors };
}

/** The calls that a variant with a check must refuse. */
async function badCalls({ variant: { token, signature }, keys }) {
  if (signature) return [{}, await signing(wrongKeys, signature)];
  if (!token) return [];
  const call = async (keys, claims) => ({
    headers: await bearer(keyPair(keys, token).signing, token, claims),
  });
  const spoiled = [{ exp: 1 }, { exp: undefined }, { aud: 'other' }, { iss: 'other' }];
  return Promise.all([{}, call(wrongKeys), ...spoiled.map((claims) => call(keys, claims))]);
}

function checkLines(lines, messages, { idIn, spans, noMixin }) {
  assert.deepEqual(
    lines.map((line) => [line.msg, line.requestId, 'trace_id' in line]),
    messages.map((message) => [message, idIn && PROBE_ID, Boolean(spans && !noMixin)]),
  );
}

function checkAccessLine({ grpc: { durationMs, peer, method, ...rest } }) {
  assert.ok(durationMs > 0 && peer && method);
  assert.deepEqual(rest, { side: 'server', code: 'OK', sent: 1, received: 1 });
}

/** The page must have the probe's failure, with its held lines and its access line. */
async function checkPage(server) {
  const response = await fetch(`${await server.ask('pageUrl')}/requests/${PROBE_ID}?format=json`);
  const { status, lines } = (await response.json()).requests.rows.at(-1);
  assert.deepEqual([status, lines.rows.length], ['INTERNAL', DEBUG_STEPS.length + 1]);
}

/** Looks at a server's answers and lines. */
export async function probe(target, kind) {
  const { variant, headers, keys } = target;
  const goodCall = variant.signature ? await signing(keys, variant.signature) : { headers };
  const answer = await send(target, kind, goodCall);
  assert.equal(answer.code, grpc.status.OK, answer.details);
  assert.deepEqual(answer.texts, [REQUEST.text]);
  assert.deepEqual(answer.trailers.get(TRAILER[0]), variant.noTrailer ? [] : [TRAILER[1]]);
  const idIn = ['headers', 'trailers'].filter((block) => answer[block].get(ID_HEADER)[0] === PROBE_ID);
  assert.deepEqual(idIn, variant.idIn ?? []);
  checkLines(answer.lines, messagesOf(variant), variant);
  if (variant.payloads) assert.equal(answer.lines[0].payload.text, REQUEST.text);
  if (variant.accessLine) checkAccessLine(answer.lines.at(-1));

  // Lines that are dropped leave no trace, so a failure has to show that they were held.
  if (variant.debugLines) {
    const { lines } = await send(target, 'unary', { request: FAILING_REQUEST });
    checkLines(lines, [...DEBUG_STEPS, ...(variant.accessLine ? ['call finished'] : [])], variant);
  }
  if (variant.page) await checkPage(target.server);
  for (const call of await badCalls(target)) {
    assert.equal((await send(target, kind, call)).code, grpc.status.UNAUTHENTICATED);
  }
}

/** Has a client make overlapping calls to a server that answers each with the ID that it was sent. */
export async function probeClient(child, { sendsId }) {
  const { server, port } = await listen({
    unary: (call, callback) => callback(null, { text: call.metadata.get(ID_HEADER)[0] }),
  });
  try {
    await child.ask('connect', port);
    await child.ask('watchLines');
    await child.ask('call', { calls: 4, concurrency: 4 });
    const lines = await child.ask('watchedLines');
    assert.equal(new Set(lines.map(({ text }) => text)).size, sendsId ? 4 : 1);
    for (const { requestId, text } of lines) assert.equal(requestId, text);
  } finally {
    server.forceShutdown();
  }
}
