import { expect } from 'chai';
import { clientContextInterceptor } from 'grpc-request-context';
import {
  captureLogs,
  Code,
  echoing,
  handlers,
  itForKinds,
  start,
  THREE_ATTEMPTS,
} from '../support/harness.js';
import { startSdk } from '../support/telemetry.js';

const hedgingPolicy = { maxAttempts: 2, hedgingDelay: '0.01s', nonFatalStatusCodes: [] };
const HEDGED = { 'grpc.service_config': JSON.stringify({ methodConfig: [{ name: [{}], hedgingPolicy }] }) };

/** The attempts on the lines and the spans of each side, after one call. */
async function attemptsOf(kind, clientOptions, handle, count) {
  const { spans } = startSdk();
  const { logger, finished: clientLines } = captureLogs();
  let arrivals = 0;
  const { call, finished } = await start(
    handlers((exchange) => handle(exchange, ++arrivals)),
    { client: [clientContextInterceptor({ logger })], clientOptions },
  );
  await call(kind);
  await finished.reach(count);
  const onLines = [finished, clientLines].map((lines) =>
    lines.map(({ grpc }) => grpc.attempt ?? 'none').sort(),
  );
  const onSpans = [1, 2].map((side) =>
    spans
      .filter(({ kind }) => kind === side)
      .map(({ attributes }) => attributes['grpc.attempt'] ?? 'none')
      .sort(),
  );
  expect(onSpans).to.eql(onLines);
  return onLines;
}

describe("a call's attempt", () => {
  const unavailable = { code: Code.UNAVAILABLE };

  itForKinds('is on both sides of a retry that succeeds', async (kind) => {
    const handle = ({ reply, fail }, n) => (n < 2 ? fail(unavailable) : reply());
    expect(await attemptsOf(kind, THREE_ATTEMPTS, handle, 2)).to.eql([[2, 'none'], [2]]);
  });

  itForKinds('is on both sides of retries that all fail', async (kind) => {
    expect(await attemptsOf(kind, THREE_ATTEMPTS, ({ fail }) => fail(unavailable), 3)).to.eql([
      [2, 3, 'none'],
      [3],
    ]);
  });

  itForKinds('is on both sides of a hedged call', async (kind) => {
    expect(await attemptsOf(kind, HEDGED, ({ reply }, n) => n === 2 && reply(), 2)).to.eql([
      [2, 'none'],
      [2],
    ]);
  });

  for (const previous of ['0', '-1', 'two', '1e9', '9'.repeat(400)]) {
    it(`is left out when the caller sends ${previous.slice(0, 5)}`, async () => {
      const { call, accessLine } = await start(echoing());
      await call('unary', { headers: { 'grpc-previous-rpc-attempts': previous } });
      expect((await accessLine()).grpc).not.to.have.property('attempt');
    });
  }
});
