import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import fc from 'fast-check';
import { defineClientInterceptor, defineServerInterceptor, StatusError } from 'grpc-request-context';
import {
  Code,
  handlers,
  KINDS,
  nextTurn,
  range,
  recorder,
  start,
  streamsRequests,
  streamsResponses,
} from '../support/harness.js';

const LAYERS = ['client 0', 'client 1', 'server 0', 'server 1'];
const WAITS = [() => undefined, () => Promise.resolve(), () => nextTurn(), () => sleep(1)];

const plans = fc.record({
  kind: fc.constantFrom(...KINDS),
  requests: fc.nat(5),
  responses: fc.nat(5),
  waits: fc.array(fc.nat(WAITS.length - 1), { minLength: 1, maxLength: 9 }),
  // At the nth hook to run, counted across all layers.
  fault: fc.option(fc.record({ type: fc.constantFrom('throw', 'cancel'), at: fc.nat(24) }), { freq: 3 }),
});

describe('stacked hooks with random delays, throws, cancels and message counts', () => {
  it('keep order, lose nothing and end once', async () => {
    const runs = [];

    const factoryFor = (layer) => () => {
      const run = runs.at(-1);
      const log = (run.logs[layer] = { request: [], response: [], ends: recorder(), late: 0, active: {} });
      const hook = (direction) => (value) => {
        const turn = run.turns++;
        const fault = run.fault?.at === turn && run.fault.type;
        if (log.ends.length > 0 || log.active[direction]) log.late++;
        log[direction].push(value.count ?? 'headers');
        log.active[direction] = true;
        const settle = () => {
          log.active[direction] = false;
          run.faulted ||= fault;
          if (fault === 'cancel') setImmediate(() => run.pending.call.cancel());
          if (fault === 'throw') throw new StatusError(Code.ABORTED, 'drawn');
        };
        return WAITS[run.waits[turn % run.waits.length]]()?.then(settle) ?? settle();
      };
      const [request, response] = [hook('request'), hook('response')];
      return {
        onRequestHeaders: request,
        onRequestMessage: request,
        onResponseHeaders: response,
        onResponseMessage: response,
        onEnd: ({ code }) => log.ends.add(code),
      };
    };

    const implementation = handlers(async ({ call, callback, read }) => {
      const run = runs.at(-1);
      run.handled = (await read()).map(({ count }) => count);
      if (callback) return callback(null, { count: 0 });
      for (const count of range(run.responses)) call.write({ count });
      call.end();
    });
    const { call } = await start(implementation, {
      client: LAYERS.slice(0, 2).map((layer) => defineClientInterceptor(factoryFor(layer))),
      after: LAYERS.slice(2).map((layer) => defineServerInterceptor(factoryFor(layer))),
    });
    const plain = await start(handlers(({ reply }) => reply()));

    const endings = new Set();
    await fc.assert(
      fc.asyncProperty(plans, async (plan) => {
        const run = { ...plan, logs: {}, turns: 0, statuses: 0 };
        runs.push(run);
        const sent = range(streamsRequests(plan.kind) ? plan.requests : 1);
        const answered = range(streamsResponses(plan.kind) ? plan.responses : 1);
        run.pending = call(plan.kind, { requests: sent.map((count) => ({ count })) });
        run.pending.call.on('status', () => run.statuses++);
        const { code, messages } = await run.pending;
        // A round trip, by which a call that was on its way has reached the server.
        await plain.call();
        const logs = Object.values(run.logs);
        await Promise.all(logs.map(({ ends }) => ends.reach(1)));

        const received = messages.map(({ count }) => count);
        expect(received).to.eql(answered.slice(0, received.length));
        for (const { request, response, ends, late } of logs) {
          expect(request).to.eql(['headers', ...sent].slice(0, request.length));
          expect(response).to.eql(['headers', ...answered].slice(0, response.length));
          expect([ends.length, late]).to.eql([1, 0]);
        }
        expect([run.statuses, run.logs['client 0'].ends[0]]).to.eql([1, code]);
        expect(Code[code]).to.be.oneOf(
          { throw: ['ABORTED'], cancel: ['CANCELLED', 'OK'] }[run.faulted] ?? ['OK'],
        );
        if (code === Code.OK) expect([run.handled, received]).to.eql([sent, answered]);
        endings.add(Code[code]);
      }),
      { seed: 20261220, numRuns: 300 },
    );
    expect([...endings]).to.have.members(['OK', 'ABORTED', 'CANCELLED']);
  });
});
