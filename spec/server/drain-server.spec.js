import { once } from 'node:events';
import net from 'node:net';
import grpc from '@grpc/grpc-js';
import { expect } from 'chai';
import { drainServer } from 'grpc-request-context';
import {
  afterTest,
  Code,
  deferred,
  echoing,
  itForKinds,
  KINDS,
  never,
  nextTurn,
  recorder,
  start,
} from '../support/harness.js';
import { startSdk } from '../support/telemetry.js';

describe('drainServer', () => {
  itForKinds(
    'waits for a call under way, takes no new one, and resolves true after its line and span',
    async (kind) => {
      const { spans } = startSdk();
      const [arrived, mayAnswer] = [deferred(), deferred()];
      const { server, call, finished } = await start(echoing(() => (arrived.resolve(), mayAnswer)));
      const pending = call(kind);
      await arrived;
      const drained = drainServer(server);
      await nextTurn();
      expect((await call(kind)).code).to.equal(Code.UNAVAILABLE);
      mayAnswer.resolve();
      expect([await drained, finished.length, spans.length]).to.eql([true, 1, 1]);
      expect((await pending).code).to.equal(Code.OK);
    },
  );

  for (const channelz of [1, 0]) {
    it(`cuts off the rest at the timeout, and resolves false after their lines and spans (channelz ${channelz})`, async () => {
      const { spans } = startSdk();
      const arrivals = recorder();
      const { server, call, finished } = await start(
        echoing(() => (arrivals.add(), never())),
        { serverOptions: { 'grpc.enable_channelz': channelz } },
      );
      const pending = KINDS.map((kind) => call(kind));
      await arrivals.reach(4);
      expect([await drainServer(server, { timeoutMs: 20 }), finished.length, spans.length]).to.eql([
        false,
        4,
        4,
      ]);
      for (const { code } of await Promise.all(pending)) expect(code).not.to.equal(Code.OK);
    });
  }

  it('resolves true when only a connection with no call has lingered', async () => {
    const { server, port } = await start();
    const socket = net.connect({ port, host: '127.0.0.1', allowHalfOpen: true }).on('error', () => {});
    afterTest(() => socket.destroy());
    await once(socket, 'data');
    expect(await drainServer(server, { timeoutMs: 200 })).to.equal(true);
  });

  it('resolves true for a server that never listened, or has stopped, and adds no signal handler', async () => {
    const { server } = await start();
    const listeners = process.listenerCount('SIGTERM');
    expect([
      await drainServer(new grpc.Server()),
      await drainServer(server),
      await drainServer(server),
    ]).to.eql([true, true, true]);
    expect(process.listenerCount('SIGTERM')).to.equal(listeners);
  });

  it('refuses what is no server, and a bad option', () => {
    expect(() => drainServer({})).to.throw(TypeError, /"server" must be a grpc-js Server/);
    expect(() => drainServer(new grpc.Server(), { timeout: 1 })).to.throw(TypeError, /use timeoutMs/);
  });
});
