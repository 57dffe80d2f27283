import https from 'node:https';
import { text } from 'node:stream/consumers';
import grpc from '@grpc/grpc-js';
import { expect } from 'chai';
import { defineServerInterceptor, getContext, httpContextMiddleware } from 'grpc-request-context';
import { serverAuthInterceptor } from 'grpc-request-context/auth';
import selfsigned from 'selfsigned';
import { Code, echoing, itForKinds, listen, start } from '../support/harness.js';

const nameOfPeer = () => getContext().peerCertificate?.subject.CN;

describe("the caller's certificate", () => {
  let server, trusted, stranger;
  before(async () => {
    const make = async (name) => {
      const pems = await selfsigned.generate([{ name: 'commonName', value: name }], { algorithm: 'sha256' });
      return { cert: Buffer.from(pems.cert), key: Buffer.from(pems.private) };
    };
    [server, trusted, stranger] = await Promise.all(['localhost', 'billing', 'stranger'].map(make));
  });

  const overTls = (isMutual) => ({
    serverOptions: {
      credentials: grpc.ServerCredentials.createSsl(
        trusted.cert,
        [{ cert_chain: server.cert, private_key: server.key }],
        isMutual,
      ),
    },
    clientOptions: {
      credentials: grpc.credentials.createSsl(server.cert, trusted.key, trusted.cert),
      'grpc.ssl_target_name_override': 'localhost',
    },
  });

  itForKinds('is there in verify, in hooks and in the handler, and gone after the end', async (kind) => {
    const seen = [];
    let context;
    const note = () => seen.push(nameOfPeer());
    const after = [
      serverAuthInterceptor({ verify: note }),
      defineServerInterceptor(() => ({ onRequestHeaders: note })),
    ];
    const { call, accessLine } = await start(
      echoing(() => (note(), (context = getContext()))),
      { ...overTls(true), after },
    );
    expect((await call(kind, { headers: { authorization: 'Bearer a' } })).code).to.equal(Code.OK);
    await accessLine();
    expect([seen, context.peerCertificate]).to.eql([Array(3).fill('billing'), undefined]);
  });

  it('is absent without TLS, and where the server asks for none', async () => {
    const seen = [];
    for (const setup of [{}, overTls(false)])
      await (
        await start(
          echoing(() => seen.push(nameOfPeer())),
          setup,
        )
      ).call();
    expect(seen).to.eql([undefined, undefined]);
  });

  it('is given in HTTP too, but never one that failed verification', async () => {
    const middleware = httpContextMiddleware();
    const options = { ...server, ca: trusted.cert, requestCert: true, rejectUnauthorized: false };
    const url = await listen(
      https.createServer(options, (req, res) => middleware(req, res, () => res.end(`${nameOfPeer()}`))),
    );
    const ask = (caller) =>
      new Promise((resolve) =>
        https.get(
          url.replace('http', 'https'),
          { ...caller, ca: server.cert, servername: 'localhost', agent: false },
          resolve,
        ),
      ).then(text);
    expect([await ask(trusted), await ask(stranger)]).to.eql(['billing', 'undefined']);
  });
});
