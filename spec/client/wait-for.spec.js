import { expect } from 'chai';
import {
  clientContextInterceptor,
  sendHeaders,
  setHeader,
  setTrailer,
  waitForHeaders,
  waitForStatus,
} from 'grpc-request-context';
import { Code, deferred, echoing, handlers, itForKinds, nextTurn, start } from '../support/harness.js';

const failing = handlers(
  ({ fail }) => (setTrailer('x-why', 'sold'), fail({ code: Code.NOT_FOUND, details: 'gone' })),
);
const rejection = (promise) =>
  promise.then(
    () => expect.fail('it resolved'),
    (error) => error,
  );

describe('waitForHeaders and waitForStatus', () => {
  itForKinds('give the headers before the first message, and the trailers after', async (kind) => {
    const received = deferred();
    const { call } = await start(
      echoing(() => (setHeader('x-a', '1'), setTrailer('x-b', '2'), sendHeaders(), received)),
    );
    const pending = call(kind);
    const status = waitForStatus(pending.call);
    expect((await waitForHeaders(pending.call)).get('x-a')).to.eql(['1']);
    received.resolve();
    expect([(await status).code, (await status).metadata.get('x-b')]).to.eql([Code.OK, ['2']]);
    expect((await pending).texts).to.eql(['hi']);
  });

  itForKinds('reject and resolve, in turn, on a failure before any headers', async (kind) => {
    const { call } = (await start(failing)).call(kind);
    const [error, status] = await Promise.all([rejection(waitForHeaders(call)), waitForStatus(call)]);
    expect(error).to.be.instanceOf(Error).and.include({ code: Code.NOT_FOUND, details: 'gone' });
    expect([error.metadata.get('x-why'), status.code, status.metadata.get('x-why')]).to.eql([
      ['sold'],
      Code.NOT_FOUND,
      ['sold'],
    ]);
  });

  it('consume no message, and still answer when asked after the loop', async () => {
    const stream = (await start()).client.serverStream({ text: 'a' });
    await waitForHeaders(stream);
    await nextTurn();
    expect(await stream.toArray()).to.eql([{ text: 'a' }]);
    expect((await waitForStatus(stream)).code).to.equal(Code.OK);
  });

  it('give empty headers on an OK that had none', async () => {
    const stream = (await start(handlers(({ call }) => call.end()))).client.serverStream({});
    expect((await waitForHeaders(stream)).getMap()).to.eql({});
  });

  it('keep a failed stream that nobody listens to from killing the process, or looking complete later', async () => {
    const stream = (await start(failing)).client.serverStream({});
    await waitForStatus(stream);
    await nextTurn();
    expect((await rejection(stream.toArray())).code).to.equal(Code.NOT_FOUND);
  });

  it('tell a late reader that uses events of the failure too', async () => {
    const stream = (await start(failing)).client.serverStream({});
    await waitForStatus(stream);
    await nextTurn();
    expect(
      (await new Promise((resolve) => stream.resume().on('error', resolve).on('end', resolve))).code,
    ).to.equal(Code.NOT_FOUND);
  });

  it('answer for a call that has ended, behind one of our interceptors', async () => {
    const pending = (await start(echoing(), { client: [clientContextInterceptor()] })).call();
    const { headers } = await pending;
    expect([await waitForHeaders(pending.call), (await waitForStatus(pending.call)).code]).to.eql([
      headers,
      Code.OK,
    ]);
  });

  it('refuse what is no call', () => {
    expect(() => waitForStatus(Promise.resolve())).to.throw(
      TypeError,
      /"call" must be the object that a grpc-js stub returns/,
    );
  });
});
