import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import express from 'express';
import fastify from 'fastify';
import {
  addLogFields,
  clientContextInterceptor,
  getContext,
  getRequestId,
  httpContextMiddleware,
  logBindings,
  onRequestEnd,
  outgoingHeaders,
  sendHeaders,
  setHeader,
  setTrailer,
} from 'grpc-request-context';
import {
  afterTest,
  deferred,
  echoing,
  listen,
  never,
  nextTurn,
  range,
  recorder,
  serveHttp,
  start,
  UUID,
} from '../support/harness.js';

/** Each serves `route(jsonBody)` behind the middleware and its own body parser. */
const frameworks = {
  'node:http': (middleware, route) =>
    serveHttp((req, res) =>
      middleware(req, res, () => {
        let body = '';
        req.on('data', (chunk) => (body += chunk));
        req.on('end', async () => res.end(JSON.stringify(await route(JSON.parse(body)))));
      }),
    ),
  Express: (middleware, route) =>
    serveHttp(express().use(middleware, express.json(), async (req, res) => res.json(await route(req.body)))),
  async Fastify(middleware, route) {
    const app = fastify().addHook('onRequest', middleware);
    await app.post('/', (request) => route(request.body)).ready();
    return listen(app.server);
  },
};

function post(url, { id, agent, body = '{}', headers } = {}) {
  const request = http.request(url, {
    method: 'POST',
    agent,
    headers: { 'content-type': 'application/json', ...(id && { 'x-request-id': id }), ...headers },
  });
  request.on('error', () => {});
  if (body) request.end(body);
  const answer = new Promise((resolve) => request.on('response', resolve)).then(async (response) => ({
    headers: response.headers,
    body: JSON.parse(await text(response)),
  }));
  return Object.assign(answer, { request });
}

for (const [name, serveRoute] of Object.entries(frameworks)) {
  describe(`httpContextMiddleware with ${name}`, () => {
    const serve = (route, options) => serveRoute(httpContextMiddleware(options), route);

    it('gives each of many overlapping requests its own ID, and echoes it', async () => {
      const url = await serve(() => nextTurn().then(logBindings));
      const answers = await Promise.all(range(30).map((n) => post(url, { id: `id-${n}` })));
      answers.forEach(({ headers, body }, n) =>
        expect([headers['x-request-id'], body]).to.eql([`id-${n}`, { requestId: `id-${n}` }]),
      );
    });

    it('carries nothing over to the next request on a kept-alive connection', async () => {
      const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
      afterTest(() => agent.destroy());
      const url = await serve(
        (fields) => (addLogFields(fields), { ...logBindings(), peer: getContext().peer }),
      );
      const first = await post(url, { agent, id: 'a', body: '{"first":1}' });
      const { body } = await post(url, { agent });
      expect(body).to.eql({ requestId: body.requestId, peer: first.body.peer });
      expect(body.requestId).to.match(UUID);
    });

    it('keeps the context through a slow body', async () => {
      const pending = post(await serve(logBindings), {
        id: 'a',
        body: '',
        headers: { expect: '100-continue' },
      });
      await once(pending.request, 'continue');
      await new Promise((resolve) => pending.request.write('{', resolve));
      await nextTurn();
      pending.request.end('}');
      expect((await pending).body).to.eql({ requestId: 'a' });
    });

    it('replaces an ID that gRPC cannot carry, and passes the new one on', async () => {
      const backend = await start(echoing(), { client: [clientContextInterceptor()] });
      const url = await serve(async () => (await backend.call()).trailers.get('x-request-id'));
      const { headers, body } = await post(url, { id: 'caf\u00e9' });
      expect(body[0]).to.match(UUID).and.equal(headers['x-request-id']);
    });

    it('aborts the signal and cancels child calls when the client leaves', async () => {
      const [arrived, ended] = [deferred(), deferred()];
      const backend = await start(
        echoing(() => (arrived.resolve(), never())),
        { client: [clientContextInterceptor()] },
      );
      const url = await serve(() => {
        onRequestEnd(() => ended.resolve([getRequestId(), getContext().signal.aborted, setHeader('a', 'b')]));
        return backend.call().then(never);
      });
      const { request } = post(url, { id: 'a' });
      await arrived;
      request.destroy();
      expect(await ended).to.eql(['a', true, false]);
      expect(await backend.accessLine()).to.nested.include({ requestId: 'a', 'grpc.code': 'CANCELLED' });
    });

    it('writes headers, takes no trailers, and ends once without aborting', async () => {
      const ends = recorder();
      const url = await serve(() => {
        onRequestEnd(() => ends.add(getContext().signal.aborted));
        return [setHeader('x-a', ['1', '2']), setHeader('x-bin', Buffer.from('hi')), setTrailer('x-b', '3')];
      });
      const { headers, body } = await post(url);
      expect(body).to.eql([true, true, false]);
      expect(headers).to.include({ 'x-a': '1, 2', 'x-bin': 'aGk=' });
      expect(await ends.reach(1)).to.eql([false]);
    });

    it('follows its options', async () => {
      const url = await serve(outgoingHeaders, {
        requestIdHeader: 'X-Corr',
        trustIncoming: false,
        generateRequestId: () => 'ours',
      });
      const { headers, body } = await post(url, { headers: { 'x-corr': 'theirs' } });
      expect([headers['x-corr'], body]).to.eql(['ours', { 'x-corr': 'ours' }]);
    });
  });
}

describe('httpContextMiddleware', () => {
  const middleware = httpContextMiddleware();

  it('keeps one ID for a request that passes it twice, and flushes headers on demand', async () => {
    const url = await serveHttp((req, res) =>
      middleware(req, res, () => {
        const first = getRequestId();
        middleware(req, res, () =>
          res.end(JSON.stringify([first === getRequestId(), sendHeaders(), sendHeaders()])),
        );
      }),
    );
    expect((await post(url)).body).to.eql([true, true, false]);
  });

  it('ends a request whose client left before it ran', async () => {
    const [arrived, ended] = [deferred(), deferred()];
    const url = await serveHttp((req, res) => {
      arrived.resolve();
      res.on('close', () =>
        setImmediate(middleware, req, res, () =>
          onRequestEnd(() => ended.resolve(getContext().signal.aborted)),
        ),
      );
    });
    const { request } = post(url);
    await arrived;
    request.destroy();
    expect(await ended).to.equal(true);
  });

  it('ends pipelined requests when their connection is lost', async () => {
    const [arrived, ended] = [recorder(), recorder()];
    const url = await serveHttp((req, res) =>
      middleware(req, res, () => arrived.add(onRequestEnd(() => ended.add(getRequestId())))),
    );
    const socket = net.connect(new URL(url).port, '127.0.0.1');
    socket.write(['a', 'b'].map((id) => `GET / HTTP/1.1\r\nHost: x\r\nx-request-id: ${id}\r\n\r\n`).join(''));
    await arrived.reach(2);
    socket.destroy();
    expect(await ended.reach(2)).to.have.members(['a', 'b']);
  });

  it('passes the ID on through fetch with outgoingHeaders', async () => {
    const backend = await serveHttp((req, res) =>
      middleware(req, res, () => res.end(JSON.stringify(getRequestId()))),
    );
    const url = await frameworks['node:http'](middleware, async () =>
      (await fetch(backend, { headers: outgoingHeaders() })).json(),
    );
    expect((await post(url, { id: 'a' })).body).to.equal('a');
  });

  it('refuses a header name that HTTP/2 cannot carry', () => {
    expect(() => httpContextMiddleware({ requestIdHeader: 'keep-alive' })).to.throw(
      TypeError,
      /"requestIdHeader"/,
    );
  });
});
