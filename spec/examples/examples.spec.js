import { once } from 'node:events';
import { createRequire } from 'node:module';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { expect } from 'chai';
import { ask, connect, Orders } from '../../examples/shop.js';
import { messagesOf, pageAt } from '../debug/support.js';
import { afterTest } from '../support/harness.js';
import { runProgram, startProgram } from '../support/program.js';
import { exportTo, receivers } from '../support/telemetry.js';

// The other examples are run by docs.spec.js, which compares their output with what the docs show.

function connectTo(Service, address) {
  const client = connect(Service, address);
  afterTest(() => client.close());
  return client;
}

describe('the demo', () => {
  it('shows one ID across three hops, a stopped last hop, the trailers and a waterfall', async () => {
    const output = (await runProgram('examples/demo/main.js')).join('\n');
    for (const id of ['buy-tea', 'sold-out', 'gives-up']) {
      for (const hop of ['gateway', 'orders', 'inventory'])
        expect(output).to.match(new RegExp(`${id} +${hop} `));
    }
    expect(output).to.match(/tracking +orders +delivered/);
    expect(output).to.match(/gives-up +inventory search stopped/);
    expect(output).to.match(/buy-tea +OK, trailers .*"x-warehouse":"north"/);
    expect(output).to.match(/sold-out +FAILED_PRECONDITION, trailers .*"x-restock-days":"3"/);
    expect(output.match(/^ *(server|client) \S+.* █+ .*ms$/gm)).to.have.length(5);
  });

  it('writes debug lines and redacted payloads only for the request that fails, and the tenant on all', async () => {
    const output = await runProgram('examples/demo/main.js');
    const lines = output
      .map((line) => /^(debug|info|warn|error) +(\S+) +(\S+) +(.*)/.exec(line))
      .filter(Boolean)
      .map(([, level, id, service, text]) => ({ level, id, service, text }));
    const tenants = { 'buy-tea': 'cafe', 'sold-out': 'diner', tracking: 'cafe', 'gives-up': 'hotel' };
    for (const { id, text } of lines) expect(text, id).to.include(`tenant="${tenants[id]}"`);

    const held = lines.filter(({ level }) => level === 'debug');
    expect([...new Set(held.map(({ id }) => id))]).to.eql(['sold-out']);
    for (const [service, message] of [
      ['gateway', 'asking the orders service'],
      ['orders', 'reserving the item'],
      ['inventory', 'shelf b7 is empty'],
    ]) {
      const texts = held.filter((line) => line.service === service).map(({ text }) => text);
      expect(texts.join('\n'))
        .to.include(message)
        .and.match(/"sku":"coffee".*"email":"\[Redacted\]"/);
    }
    expect(output.join('\n')).not.to.include('buyer@');
    const healthy = lines.filter(({ id }) => id === 'buy-tea');
    expect(healthy.map(({ service }) => service)).to.have.members(['gateway', 'orders', 'inventory']);
  });

  it('exports the trace that it draws when a collector is named', async () => {
    const { url, received } = await receivers['http/protobuf']();
    const output = await runProgram('examples/demo/main.js', { env: exportTo(url) });
    const [, traceId] = /The trace of buy-tea, (\w+)/.exec(output.join('\n'));
    expect(received('traces').includes(Buffer.from(traceId, 'hex'))).to.equal(true);
  });

  it('stays up with --serve, and offers reflection', async () => {
    const { child, exited, lineWith } = startProgram('examples/demo/main.js', {
      args: ['--serve', '--port', '0'],
    });
    const [address] = /127\.0\.0\.1:\d+/.exec(await lineWith('reflection'));
    const proto = createRequire(import.meta.url).resolve(
      '@grpc/reflection/build/proto/grpc/reflection/v1/reflection.proto',
    );
    const { ServerReflection } = grpc.loadPackageDefinition(loadSync(proto)).grpc.reflection.v1;
    const [{ listServicesResponse }] = await once(
      connectTo(ServerReflection, address).serverReflectionInfo().end({ listServices: '*' }),
      'data',
    );
    expect(listServicesResponse.service).to.eql([{ name: 'shop.Orders' }]);
    expect(await ask(connectTo(Orders, address), 'placeOrder', { sku: 'tea' })).to.eql({ id: 'order-1' });
    child.kill('SIGINT');
    await exited;
  });

  it('has a slow, a stuck and a failing request on its debug page with --serve, and not in the terminal', async () => {
    const { child, exited, lineWith } = startProgram('examples/demo/main.js', {
      args: ['--serve', '--port', '0'],
    });
    const [url] = /http:[^,]+/.exec(await lineWith('debug page'));
    const isCake = ({ name }) => name === 'POST /orders/cake';
    const { open, failures, slowest } = await pageAt(url).overviewOnce(
      (seen) => seen.slowest.rows.some(isCake) && seen.failures.rows.length >= 3,
    );
    expect(slowest.rows.find(isCake).durationMs).to.be.above(1000);
    expect(failures.rows.map(({ details }) => details)).to.include('out of stock');
    const stuck = open.rows.find(({ name }) => name === 'POST /orders/piano');
    const requests = await pageAt(url).requests(stuck.requestId);
    expect(requests.map(({ waitingFor }) => waitingFor?.name)).to.eql([
      '/shop.Orders/PlaceOrder',
      '/shop.Inventory/Reserve',
      undefined,
    ]);
    expect(messagesOf(requests[2]).at(-1)).to.equal('searching the shelves');
    child.kill('SIGINT');
    expect((await exited).join('\n')).not.to.include('regulars');
  });
});
