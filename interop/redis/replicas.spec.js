import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import { expectRefusal, key, onTheWire, rawCaller, signer } from '../../spec/auth/signing-support.js';
import { afterTest, Code, connect, invoke, itForKinds, range } from '../../spec/support/harness.js';
import { inCheckout, INSTALL_TIMEOUT_MS } from '../support/commands.js';
import { startProgram } from '../support/program.js';
import { prepareRedis } from './redis.js';

const LONG_LIVED = { ttlMs: 60_000 };

describe('two server processes that share the documented Redis replay store', () => {
  let config, redisUrl, redis, replicas;

  const startRedis = () => (redis = startProgram('redis-server', [config]));
  const call = ({ address }, kind = 'unary') => invoke(connect(address, [signer(LONG_LIVED)]), kind);

  /** Neither Redis nor the store tells when it is ready, but a call that passes does. */
  async function untilAllServe() {
    const giveUpAt = Date.now() + 30_000;
    for (const replica of replicas) {
      for (let result; (result = await call(replica)).code !== Code.OK; await sleep(50)) {
        expect([result.code, Date.now() < giveUpAt], result.details).to.eql([Code.UNAVAILABLE, true]);
      }
    }
  }

  function connectToRedis() {
    const client = new Redis(redisUrl).on('error', () => {});
    afterTest(() => client.disconnect());
    return client;
  }

  async function expectReplayRefused(kind) {
    const wire = await onTheWire(kind, undefined, LONG_LIVED);
    const [first, second] = replicas.map(({ address }) => rawCaller(address));
    expect((await first(kind, wire)).code).to.equal(Code.OK);
    expectRefusal(await second(kind, wire), 'it has been used before');
  }

  async function expectAllUnavailable(cause) {
    for (const replica of replicas) {
      const { code, details, trailers } = await call(replica);
      expect([code, details]).to.eql([Code.UNAVAILABLE, 'The replay store is unavailable']);
      const line = await replica.line(({ requestId }) => requestId === trailers.get('x-request-id')[0]);
      expect(line.err.message).to.match(cause);
    }
  }

  before(async function () {
    this.timeout(INSTALL_TIMEOUT_MS);
    ({ config, url: redisUrl } = await prepareRedis());
    startRedis();
    const settings = JSON.stringify({ redisUrl, secret: key.toString('hex') });
    replicas = range(2).map(() =>
      startProgram(process.execPath, [inCheckout('interop/redis/replica.js'), settings]),
    );
    for (const replica of replicas)
      replica.address = (await replica.line(({ msg }) => msg === 'listening')).address;
  });

  beforeEach(untilAllServe);

  after(() => Promise.all([redis, ...(replicas ?? [])].map((program) => program?.stop())));

  itForKinds('refuse a call that is replayed at the other replica', expectReplayRefused);

  it('let exactly one of many simultaneous copies in', async () => {
    const wire = await onTheWire('unary', undefined, LONG_LIVED);
    const callers = replicas.map(({ address }) => rawCaller(address));
    const results = await Promise.all(range(20).map((n) => callers[n % 2]('unary', wire)));
    expect(results.map(({ code }) => Code[code]).sort()).to.eql(['OK', ...Array(19).fill('UNAUTHENTICATED')]);
  });

  it('leave no nonce in Redis for longer than its signature lasts', async () => {
    const client = connectToRedis();
    const lifetimes = await Promise.all((await client.keys('*')).map((name) => client.pttl(name)));
    expect(lifetimes.length).to.be.above(0);
    for (const lifetimeMs of lifetimes) expect(lifetimeMs).to.be.within(0, 61_000);
  });

  it('are UNAVAILABLE while Redis hangs, and then recover', async () => {
    const client = connectToRedis();
    await client.client('PAUSE', 30_000, 'WRITE');
    await expectAllUnavailable(/timed out/).finally(() => client.client('UNPAUSE'));
    await untilAllServe();
    await expectReplayRefused('unary');
  });

  it('are UNAVAILABLE while Redis is down, and then recover', async () => {
    await redis.stop();
    await expectAllUnavailable(/isn't writeable|timed out/).finally(startRedis);
    await untilAllServe();
    await expectReplayRefused('bidi');
  });
});
