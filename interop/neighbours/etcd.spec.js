import { expect } from 'chai';
import { closedUrl, range } from '../../spec/support/harness.js';
import { INSTALL_TIMEOUT_MS } from '../support/commands.js';
import { ensureDebianPackages } from '../support/debian.js';
import { startProgram } from '../support/program.js';
import { tempDir } from '../support/temp-dir.js';
import { startApp, useNeighbours } from './start-app.js';

describe('the recipe for etcd3', () => {
  let etcd, url;
  useNeighbours();

  before(async function () {
    this.timeout(INSTALL_TIMEOUT_MS);
    await ensureDebianPackages('etcd-server');
    const [clientUrl, peerUrl] = await Promise.all([closedUrl(), closedUrl()]);
    url = clientUrl;
    etcd = startProgram('etcd', [
      `--data-dir=${tempDir('etcd')}`,
      `--listen-client-urls=${url}`,
      `--advertise-client-urls=${url}`,
      `--listen-peer-urls=${peerUrl}`,
      `--initial-advertise-peer-urls=${peerUrl}`,
      `--initial-cluster=default=${peerUrl}`,
    ]);
    await etcd.until(async () => (await fetch(`${url}/health`)).ok);
  });
  after(() => etcd?.stop());

  const start = (CLIENT) => startApp(['etcd/main.js'], { env: { CLIENT, ETCD_HOSTS: url }, reaches: [url] });

  async function isLocked(name) {
    const body = JSON.stringify({ key: btoa(name) });
    return 'kvs' in (await (await fetch(`${url}/v3/kv/range`, { method: 'POST', body })).json());
  }

  /** Cancels a request that holds a lock, and tells whether the lock outlives it. */
  async function leaksLock(app, id) {
    const cancel = await app.hang('unary', id, 'lock');
    expect(await isLocked(id)).to.equal(true);
    await cancel();
    await app.line(id, 'settled');
    return isLocked(id);
  }

  /** Lets one request read after its deadline, and gives the answers of twenty healthy ones. */
  async function answersAfterTimeout(app) {
    await app.call('unary', 'warm-up', 'ok');
    app.call('unary', 'impatient', 'readLate', { deadline: Date.now() + 1500 });
    await app.line('impatient', 'settled');
    const results = await Promise.all(range(20).map((n) => app.call('unary', `id-${n}`, 'read')));
    return results.flatMap(({ texts }) => texts);
  }

  for (const [client, how] of Object.entries({ recipe: 'both propagations off', bare: 'no interceptor' })) {
    it(`keeps one caller's timeout from the others, and frees a cancelled request's lock, with ${how}`, async () => {
      const app = await start(client);
      expect(await leaksLock(app, client)).to.equal(false);
      expect(await answersAfterTimeout(app)).to.eql(range(20).map((n) => `id-${n}`));
      await app.find(app.lines, (line) => line.requestId === 'id-7' && line.grpc?.side === 'server');
      const own = app.lines.filter((line) => line.requestId === 'id-7' && line.grpc?.side === 'client');
      expect(own).to.have.length(client === 'recipe' ? 1 : 0);
    });
  }

  it('is needed: with propagation, a lock stays held', async () => {
    expect(await leaksLock(await start('propagating'), 'propagating')).to.equal(true);
  });

  it("is needed: with propagation, one caller's timeout fails twenty healthy calls", async () => {
    expect(await answersAfterTimeout(await start('propagating'))).to.eql([]);
  });
});
