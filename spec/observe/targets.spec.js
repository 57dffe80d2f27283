import grpc from '@grpc/grpc-js';
import { expect } from 'chai';
import { clientContextInterceptor } from 'grpc-request-context';
import { Code, connect, invoke } from '../support/harness.js';
import { startSdk } from '../support/telemetry.js';

/** Finds no address, so that no call leaves the process. */
class IdleResolver {
  static getDefaultAuthority = () => 'orders';
  updateResolution() {}
  destroy() {}
}

describe("a client's span", () => {
  before(() => {
    for (const scheme of ['zk', 'xds', 'unix-abstract'])
      grpc.experimental.registerResolver(scheme, IdleResolver);
  });

  const long = `ipv4:${Array(30).fill('127.0.0.1:1').join()}`;
  for (const [target, address = target, port] of [
    ['ipv4:127.0.0.1:1,127.0.0.1:2'],
    ['ipv6:[::1]:1,[::1]:2'],
    [long],
    ['zk://127.0.0.1:1/orders'],
    ['ipv4:127.0.0.1:1', '127.0.0.1', 1],
    ['ipv6:[::1]:1', '::1', 1],
    ['dns:///127.0.0.1:1', '127.0.0.1', 1],
    ['xds:///orders:1', 'orders', 1],
    ['unix:///no/such.sock', '/no/such.sock'],
    ['unix-abstract:orders', 'orders'],
  ]) {
    it(`names the server of ${target.slice(0, 40)}`, async () => {
      const { spans } = startSdk();
      // A call whose deadline has passed never reaches the channel, so nothing is dialled.
      const { code } = await invoke(connect(target, [clientContextInterceptor()]), 'unary', { deadline: 0 });
      const [{ attributes }] = await spans.reach(1);
      expect([code, attributes['server.address'], attributes['server.port']]).to.eql([
        Code.DEADLINE_EXCEEDED,
        address,
        port,
      ]);
    });
  }
});
