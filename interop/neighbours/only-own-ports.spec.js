import { expect } from 'chai';
import { serveHttp } from '../../spec/support/harness.js';
import { run } from '../support/commands.js';
import { GUARD } from './start-app.js';

// Even the refused attempts aim at the test's own server, so a broken guard sends nothing anywhere else.
describe("the guard of the neighbours' apps", () => {
  async function attempt(code, { isListed } = {}) {
    let requests = 0;
    const { port } = new URL(await serveHttp((_, res) => res.end(`${++requests}`)));
    const args = ['--require', GUARD, '--eval', `const port = ${port}; ${code}`];
    const outcome = await run(process.execPath, args, { env: { OWN_PORTS: isListed ? port : '' } }).catch(
      String,
    );
    return { outcome, requests };
  }
  const FETCH = "fetch('http://127.0.0.1:' + port).then((response) => response.text(), () => {})";

  it('lets an app reach a listed port', async () => {
    expect(await attempt(FETCH, { isListed: true })).to.eql({ outcome: '', requests: 1 });
  });

  for (const [what, code] of Object.entries({
    'fetches from another port': FETCH,
    'opens an HTTP/2 session to another port':
      "http2.connect('http://127.0.0.1:' + port).on('error', () => {})",
    'looks up a name': "dns.promises.lookup('localhost').catch(() => {})",
    'asks a name server':
      "const r = new dns.promises.Resolver({ timeout: 1, tries: 1 }); r.setServers(['127.0.0.1:' + port]); r.resolveTxt('localhost').catch(() => {})",
  })) {
    it(`kills an app that ${what}`, async () => {
      const { outcome, requests } = await attempt(code);
      expect(outcome).to.include('Refused to call out');
      expect(requests).to.equal(0);
    });
  }
});
