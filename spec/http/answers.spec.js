import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { getContext, httpContextMiddleware, onRequestEnd } from 'grpc-request-context';
import { heldLogs } from '../logs/support.js';
import { afterTest, deferred, listen, serveHttp } from '../support/harness.js';

const FILE = fileURLToPath(import.meta.url);
const middleware = httpContextMiddleware();

/** Runs `route` behind the middleware. At the request's end, `ended` gives whether its signal has aborted. */
function observed(route) {
  const ended = deferred();
  const listener = (req, res) =>
    middleware(req, res, () => {
      const { signal } = getContext();
      onRequestEnd(() => ended.resolve({ aborted: signal.aborted }));
      route(req, res);
    });
  return { listener, ended };
}

async function requestHttp2(listener, headers) {
  const session = http2.connect(await listen(http2.createServer(listener)));
  afterTest(() => session.destroy());
  return session
    .request(headers)
    .on('error', () => {})
    .resume();
}

describe('an HTTP/2 route that uses the stream itself', () => {
  const answers = {
    respondWithFile: (stream, headers) => stream.respondWithFile(FILE, headers),
    respondWithFD(stream, headers) {
      const fd = openSync(FILE);
      afterTest(() => closeSync(fd));
      stream.respondWithFD(fd, headers);
    },
    'respond and end': (stream, headers) => (stream.respond(headers), stream.end()),
    'respond with endStream': (stream, headers) => stream.respond(headers, { endStream: true }),
  };

  for (const [title, answer] of Object.entries(answers)) {
    // Node.js sends no file in answer to HEAD.
    for (const method of title.startsWith('respondWith') ? ['GET'] : ['GET', 'HEAD']) {
      it(`has answered a ${method} request by ${title}`, async () => {
        const { listener, ended } = observed((req) => answer(req.stream));
        await requestHttp2(listener, { ':method': method });
        expect(await ended).to.eql({ aborted: false });
      });
    }

    it(`has failed with a status of 500 by ${title}`, async () => {
      const { logger, texts } = heldLogs();
      const { listener, ended } = observed(
        (req) => (logger.debug('held'), answer(req.stream, { ':status': 500 })),
      );
      await requestHttp2(listener);
      await ended;
      expect(texts()).to.eql(['held']);
    });
  }

  it('has not answered if the client leaves in the middle of the body', async () => {
    const { listener, ended } = observed(({ stream }) => (stream.respond(), stream.write('half')));
    const request = await requestHttp2(listener);
    await once(request, 'response');
    request.close(http2.constants.NGHTTP2_CANCEL);
    expect(await ended).to.eql({ aborted: true });
  });

  it('has not answered a HEAD request whose client leaves before the headers', async () => {
    const arrived = deferred();
    const { listener, ended } = observed(() => arrived.resolve());
    const request = await requestHttp2(listener, { ':method': 'HEAD' });
    await arrived;
    request.close(http2.constants.NGHTTP2_CANCEL);
    expect(await ended).to.eql({ aborted: true });
  });

  it('has not answered with a file that is missing', async () => {
    const { listener, ended } = observed(({ stream }) => stream.respondWithFile(`${FILE}.missing`));
    await requestHttp2(listener);
    expect(await ended).to.eql({ aborted: true });
  });
});

describe('a request that an earlier middleware has answered', () => {
  const overHttp1 = (keepAlive) => async (listener) => {
    const agent = new http.Agent({ keepAlive });
    afterTest(() => agent.destroy());
    http.get(await serveHttp(listener), { agent }, (response) => response.resume());
  };
  const connections = {
    'a keep-alive connection': overHttp1(true),
    'a connection that closes': overHttp1(false),
    'HTTP/2': requestHttp2,
  };
  const moments = {
    'at once': (req, res, next) => next(),
    'when the response has finished': (req, res, next) => res.once('finish', next),
    'as the response closes': (req, res, next) => res.once('close', next),
    'after the response has closed': (req, res, next) => res.once('close', () => setTimeout(next, 20)),
  };

  for (const [connection, send] of Object.entries(connections)) {
    for (const [moment, wait] of Object.entries(moments)) {
      it(`ends as answered on ${connection}, if it is passed on ${moment}`, async () => {
        const { listener, ended } = observed(() => {});
        await send((req, res) => (res.end('cached'), wait(req, res, () => listener(req, res))));
        expect(await ended).to.eql({ aborted: false });
      });
    }
  }
});
