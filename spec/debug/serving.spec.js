import { networkInterfaces } from 'node:os';
import { expect } from 'chai';
import { getRequestId, runWithContext } from 'grpc-request-context';
import { startDebugPage } from 'grpc-request-context/debug';
import { never, serveHttp, warnings } from '../support/harness.js';
import { runProgram } from '../support/program.js';
import { startPage } from './support.js';

const failureOf = (options) =>
  startPage(options).then(
    () => expect.fail('it started'),
    (error) => error,
  );
const statusOf = async (page, path, options) => (await page.get(path, options)).status;
const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

describe("the debug page's server", () => {
  it('answers GET and HEAD alike, under a policy that allows no script, and no other method', async () => {
    const page = await startPage();
    expect(page.url).to.match(/^http:\/\/127\.0\.0\.1:\d+$/);
    for (const method of ['GET', 'HEAD']) {
      const { status, headers, body } = await page.get('/', { method });
      expect([status, body === '']).to.eql([200, method === 'HEAD']);
      expect(headers).to.include({ 'content-type': 'text/html; charset=utf-8', 'cache-control': 'no-store' });
      expect(headers['content-security-policy'])
        .to.match(/^default-src 'none';/)
        .and.not.match(/script|unsafe/);
    }
    for (const method of ['POST', 'PUT', 'DELETE', 'OPTIONS']) {
      const { status, headers } = await page.get('/', { method });
      expect([status, headers.allow]).to.eql([405, 'GET, HEAD']);
    }
  });

  it('gives a 4xx for a malformed path or query', async () => {
    const page = await startPage();
    const malformed = [
      '*',
      '/requests/%',
      '/requests/%ff',
      '/requests/',
      '/requests/?id=+',
      '/requests/a?id=b',
    ];
    const queries = ['%zz', 'format=xml', 'format=json&format=json', 'id=a', 'fromat=json'];
    for (const path of [...malformed, ...queries.map((query) => `/?${query}`)])
      expect(await statusOf(page, path), path).to.equal(400);
    for (const path of ['//', '/other', '/requestsx', '/requests/__proto__', '/requests/%00'])
      expect(await statusOf(page, path), path).to.equal(404);
  });

  it('links to and finds an ID that means something in a URL', async () => {
    const page = await startPage();
    const ids = ['.', '..', 'a/../b', '/', 'a?format=json', 'a#b', '100%', '%2e%2e', 'a+b&c=d'];
    for (const requestId of ids) runWithContext({ requestId }, never);
    const links = [...(await page.get('/')).body.matchAll(/href="([^"]+)"><code>/g)];
    expect(links).to.have.length(ids.length);
    for (const [index, id] of ids.entries()) {
      for (const link of [links[index][1], `requests/?${new URLSearchParams({ id: ` ${id} ` })}`]) {
        const url = new URL(link, page.url);
        const [, json] = /href="([^"]+)">JSON/.exec(await (await fetch(url)).text());
        const { requests } = await (await fetch(new URL(json.replace('&#38;', '&'), url))).json();
        expect(requests.rows.map(({ requestId }) => requestId)).to.eql([id]);
      }
    }
  });

  it('lets in only a Host that is a loopback name', async () => {
    const page = await startPage();
    for (const host of ['localhost', 'LOCALHOST:80', '127.0.0.1:1', '127.8.9.10', '[::1]:9470'])
      expect(await statusOf(page, '/', { headers: { host } }), host).to.equal(200);
    const others = [
      'a.example',
      'localhost.a.example',
      '127.0.0.1.a.example',
      'localhost:1@a.example',
      '0.0.0.0',
      '[::]',
    ];
    for (const host of others)
      expect(
        await statusOf(page, '/', { headers: { host, 'x-forwarded-host': 'localhost' } }),
        host,
      ).to.equal(403);
  });

  it('listens on IPv6 loopback', async function () {
    if (!hasIpv6) this.skip();
    const page = await startPage({ host: '::1' });
    expect(page.url).to.match(/^http:\/\/\[::1\]:\d+$/);
    expect(await statusOf(page, '/')).to.equal(200);
  });

  it('lets `authorize` decide in place of the Host', async () => {
    const page = await startPage({
      authorize: async ({ headers }) => headers['x-key'] && headers['x-key'] === 'right',
    });
    expect(await statusOf(page, '/', { headers: { host: 'a.example', 'x-key': 'right' } })).to.equal(200);
    expect(await statusOf(page, '/', { headers: { 'x-key': 'wrong' } })).to.equal(403);
    for (const path of ['/', '/?format=json', '/requests/a', '/other'])
      expect(await statusOf(page, path)).to.equal(403);
  });

  it('refuses, with one warning, when `authorize` throws, rejects, gives something else or hangs', async () => {
    const faults = [
      () => expect.fail('no directory'),
      () => Promise.reject(new Error('x')),
      () => 'denied',
      never,
    ];
    for (const authorize of faults) expect(await statusOf(await startPage({ authorize }), '/')).to.equal(403);
    const [warning, ...others] = await warnings();
    expect([warning.code, others]).to.eql(['GRPC_CONTEXT_DEBUG_AUTHORIZE', []]);
    expect(warning.detail).to.include('no directory');
  }).timeout(30_000);

  it('runs outside any request, although it was started in one', async () => {
    const authorize = () => getRequestId() === undefined;
    const page = await runWithContext({}, () => startPage({ authorize }));
    expect(await statusOf(page, '/')).to.equal(200);
  });

  it('rejects a bad set-up before it listens', async () => {
    for (const host of ['0.0.0.0', '::'])
      expect((await failureOf({ host })).message).to.match(/is not loopback.*add "authorize"/);
    const bad = [
      { authorize: null },
      { authorize: false },
      { host: '' },
      { port: '80' },
      { maxBytes: 8 },
      { prot: 1 },
    ];
    for (const options of bad)
      expect((await failureOf(options)).message).to.include(`"${Object.keys(options)[0]}"`);
  });

  it('rejects a port that is taken', async () => {
    const port = Number(new URL(await serveHttp()).port);
    const { message, code } = await failureOf({ port });
    expect(message).to.include(`port ${port} of 127.0.0.1 is taken; choose another`);
    expect(code).to.equal('EADDRINUSE');
  });

  it('frees its port at close, with a connection open, and may be closed twice', async () => {
    const { url, close } = await startDebugPage();
    await (await fetch(url)).text();
    await Promise.all([close(), close()]);
    expect((await startPage({ port: Number(new URL(url).port) })).url).to.equal(url);
  });

  it('does not keep the process alive, even with a connection whose `authorize` hangs', async () => {
    expect(await runProgram('spec/debug/idle-program.js')).to.eql([
      'nothing left to do; the connection is open',
    ]);
  });
});
