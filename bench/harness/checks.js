// A variant that skips its work would look fast, so every process is checked before its figures count.
import assert from 'node:assert/strict';
import grpc from '@grpc/grpc-js';
import { invoke } from '../../spec/support/echo.js';
import { connect } from '../support/loopback.js';
import { REQUEST, TRAILER } from '../variants/service.js';

const PROBE_ID = 'probe-1';

/** Every call must have left its lines, its span and its duration, and no more. */
export async function checkCounts(child, variant, { calls, messages = 0 }) {
  assert.deepEqual(await child.ask('counts'), {
    lines: variant.accessLine ? 2 * calls : calls,
    spans: variant.spans ? calls : 0,
    durations: variant.metrics ? calls : 0,
    messages,
  });
}

export async function checkAllOk(server, calls) {
  assert.deepEqual(await server.ask('statuses'), { ok: calls, failed: 0 });
}

/** Looks at an answer as a real client sees it. */
export async function probe({ server, port, variant, headers }, kind) {
  const client = connect(port);
  const send = (headers) =>
    invoke(client, kind, { requests: [{ ...REQUEST, count: 1 }], headers, deadline: Date.now() + 10_000 });
  try {
    if (variant.token || variant.signer) assert.equal((await send()).code, grpc.status.UNAUTHENTICATED);
    // Its load comes from a real client, which has seen every status.
    if (variant.signer) return;

    const answer = await send({ ...headers, 'x-request-id': PROBE_ID });
    assert.equal(answer.code, grpc.status.OK, answer.details);
    assert.deepEqual(answer.texts, [REQUEST.text]);
    assert.deepEqual(answer.trailers.get(TRAILER[0]), [TRAILER[1]]);
    const idIn = ['headers', 'trailers'].filter((block) => answer[block].get('x-request-id')[0] === PROBE_ID);
    assert.deepEqual(idIn, variant.idIn ?? []);

    if (variant.idIn === undefined) return;
    const line = await server.ask('lastLine');
    assert.equal(line.requestId, PROBE_ID);
    assert.equal('trace_id' in line, Boolean(variant.spans));
  } finally {
    client.close();
  }
}
