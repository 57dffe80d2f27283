import { once } from 'node:events';
import grpc from '@grpc/grpc-js';
import { expect } from 'chai';
import { service as healthService } from 'grpc-health-check';
import { ask, connect, Inventory, Orders } from '../../examples/shop.js';
import { afterTest, closedUrl, Code, deferred, metadata, recorder, serve } from '../support/harness.js';
import { startProgram } from '../support/program.js';
import { exportTo, receivers, TRACE_ID, traceparent } from '../support/telemetry.js';

const Health = grpc.makeClientConstructor(healthService, 'Health');

describe('the production example', () => {
  /** Starts the example, and an inventory whose calls wait in `reservations` for the test to answer them. */
  async function startOrders({ collectorUrl, DRAIN_DELAY_MS = '0' } = {}) {
    const reservations = recorder();
    const reserve = (call, answer) => reservations.add({ headers: call.metadata, answer });
    const inventory = await serve({ reserve }, [], { service: Inventory.service });
    const collector = exportTo(collectorUrl ?? (await receivers['http/protobuf']()).url);
    const program = startProgram('examples/production.js', {
      env: { ...collector, PORT: '0', INVENTORY_ADDRESS: inventory.address, DRAIN_DELAY_MS },
    });
    const { address } = JSON.parse(await program.lineWith('listening'));
    const [orders, health] = [Orders, Health].map((Service) => connect(Service, address));
    afterTest(() => [orders, health].forEach((client) => client.close()));
    return { ...program, orders, health, reservation: async () => (await reservations.reach(1))[0] };
  }

  async function watch(health) {
    const [statuses, ended] = [recorder(), deferred()];
    const call = health.watch({ service: '' });
    call.on('data', ({ status }) => statuses.add(status)).on('error', ended.resolve);
    return { statuses: await statuses.reach(1), ended };
  }

  /** Sends SIGTERM while a call is under way, and gives the program's log lines. */
  async function stopDuringCall(collectorUrl) {
    const { child, exited, orders, health, reservation } = await startOrders({ collectorUrl });
    const order = ask(orders, 'placeOrder', {}, metadata({ traceparent: traceparent() }));
    const [{ answer }, { ended }] = await Promise.all([reservation(), watch(health)]);
    child.kill('SIGTERM');
    await ended;
    answer(null, {});
    expect(await order).to.eql({ id: 'order-1' });
    return (await exited).map((line) => JSON.parse(line));
  }

  it('drains the server, then flushes telemetry and ships its log lines, joined to the trace', async () => {
    const { url, received } = await receivers['http/protobuf']();
    const lines = await stopDuringCall(url);
    expect(lines.slice(-2).map(({ msg, flushed }) => flushed ?? msg)).to.eql(['call finished', true]);
    expect(lines.at(-1)).to.include({ drained: true });
    for (const signal of ['traces', 'logs'])
      expect(received(signal).includes(Buffer.from(TRACE_ID, 'hex'))).to.equal(true);
    for (const text of ['call finished', 'stopped']) expect(received('logs').includes(text)).to.equal(true);
    for (const name of ['rpc.server.call.duration', 'rpc.client.call.duration', 'grpc.server.call.started'])
      expect(received('metrics').includes(name), name).to.equal(true);
    for (const signal of ['traces', 'metrics', 'logs'])
      expect(received(signal).includes('grpc.health'), signal).to.equal(false);
  });

  it('ends an open stream as UNAVAILABLE, and does not wait for it', async () => {
    const { child, exited, lineWith, orders } = await startOrders();
    const stream = orders.trackOrder({ id: 'order-1' });
    await once(stream, 'data');
    child.kill('SIGTERM');
    const [error] = await once(stream, 'error');
    expect(error.code).to.equal(Code.UNAVAILABLE);
    expect(JSON.parse(await lineWith('call finished')).grpc.code).to.equal('UNAVAILABLE');
    await exited;
  });

  it('still drains and exits when the collector is down', async () => {
    expect((await stopDuringCall(await closedUrl())).at(-1)).to.include({ msg: 'stopped', flushed: false });
  });

  it('runs by itself, with a sample inventory', async () => {
    const { exited, lineWith } = startProgram('examples/production.js', {
      env: exportTo((await receivers['http/protobuf']()).url),
    });
    exited.catch(() => {}); // It is killed after the test.
    const orders = connect(Orders, JSON.parse(await lineWith('listening')).address);
    afterTest(() => orders.close());
    expect(await ask(orders, 'placeOrder', {})).to.eql({ id: 'order-1' });
  });

  it('says NOT_SERVING after SIGTERM, and takes new calls until the delay is over', async () => {
    const { child, exited, orders, health, reservation } = await startOrders({ DRAIN_DELAY_MS: '60000' });
    exited.catch(() => {}); // It is killed after the test.
    const { statuses } = await watch(health);
    child.kill('SIGTERM');
    expect(await statuses.reach(2)).to.eql(['SERVING', 'NOT_SERVING']);
    expect(await ask(health, 'check', { service: '' })).to.eql({ status: 'NOT_SERVING' });
    const order = ask(orders, 'placeOrder', {});
    (await reservation()).answer(null, {});
    expect(await order).to.eql({ id: 'order-1' });
  });

  it("passes the ID to the inventory, and gives the inventory's error to the tracker but not to the caller", async () => {
    const { child, exited, orders, reservation } = await startOrders();
    const tracked = recorder();
    child.stderr.on('data', tracked.add);
    const order = ask(orders, 'placeOrder', {}, metadata({ 'x-request-id': 'buy-tea' }));
    const { headers, answer } = await reservation();
    expect(headers.get('x-request-id')).to.eql(['buy-tea']);
    answer({ code: Code.DATA_LOSS, details: 'no shelves' });
    expect(await order.catch((error) => error)).to.include({
      code: Code.INTERNAL,
      details: 'Internal error',
    });
    child.kill('SIGTERM');
    await exited;
    expect(tracked.join('')).to.match(/^buy-tea Error: 15 DATA_LOSS: no shelves/);
  });
});
