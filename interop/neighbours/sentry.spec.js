import { expect } from 'chai';
import { Code, handlers, KINDS, range, recorder, serve } from '../../spec/support/harness.js';
import { startApp, useNeighbours } from './start-app.js';

describe('the recipe for Sentry', () => {
  useNeighbours();

  async function start(env) {
    const children = recorder();
    const { address } = await serve(handlers(children.add), []);
    const app = await startApp(['--import', './sentry/init.js', 'sentry/main.js'], {
      env: { ...env, DOWNSTREAM: address },
      reaches: [address],
    });
    const event = async (text) =>
      (await app.find(app.lines, ({ event }) => event?.message.includes(text))).event;
    const events = () => app.lines.flatMap(({ event }) => event ?? []);

    /** Cancels a request whose call to another service has nothing to handle its error. */
    async function leaveUnheard(id, action) {
      const started = children.reach(children.length + 1);
      const [cancel] = await Promise.all([app.hang('unary', id, action), started]);
      await cancel();
    }
    return { ...app, event, events, leaveUnheard };
  }

  /** Fails many requests that are open together on one connection. Every third has no user. */
  async function failTogether(app) {
    const requests = range(24).map((n) => ({
      id: `id-${n}.`,
      kind: KINDS[n % 4],
      user: n % 3 ? `user-${n}` : undefined,
    }));
    const calls = requests.map(({ id, kind, user }) =>
      app.call(kind, id, 'failLater', { headers: { 'x-user': user ?? [] } }),
    );
    for (const { id } of requests) await app.line(id, 'answering');
    await app.call('unary', 'release', 'release');
    for (const { code } of await Promise.all(calls)) expect(code).to.equal(Code.INTERNAL);
    return requests;
  }

  it("reports each request's error once, with only that request's user, ID and breadcrumbs", async () => {
    const app = await start();
    await app.call('unary', 'expected', 'missing');
    for (const { id, user } of await failTogether(app)) {
      const event = await app.event(id);
      expect([event.user, event.crumbs]).to.eql([user, [id]]);
      expect(event.tags).to.include({ request_id: id, grpc_code: 'INTERNAL' });
    }
    expect(app.events()).to.have.length(24);
  });

  it("is needed: without it, Sentry gets no handler's error, and an event has another request's user", async () => {
    const app = await start({ WITHOUT_RECIPE: 'true' });
    await failTogether(app);
    await app.call('unary', 'anonymous', 'capture');
    expect((await app.event('captured by hand')).user).to.match(/^user-/);
    expect(app.events()).to.have.length(1);
  });

  it('leaves an unrelated crash to Sentry, which reports it and exits', async () => {
    const app = await start();
    app.call('unary', 'crash', 'crash');
    expect(await app.exited).to.equal(1);
    expect(await app.event('an unrelated crash')).to.include({ level: 'fatal' });
  });

  for (const action of ['unheardStream', 'unheardPromise', 'rethrown']) {
    it(`survives cancelled requests' unhandled calls, and still reports a later crash and exits (${action})`, async () => {
      const app = await start();
      for (const id of ['first', 'second']) await app.leaveUnheard(id, action);
      expect(await app.call('unary', 'after', 'ok')).to.include({ code: Code.OK });
      app.call('unary', 'crash', 'crash');
      expect(await app.exited).to.equal(1);
      expect(await app.event('an unrelated crash')).to.include({ level: 'fatal' });
      expect(app.stderr()).to.include('an unrelated crash');
      expect(app.events().filter(({ level }) => level === 'fatal')).to.have.length(1);
    });
  }
});
