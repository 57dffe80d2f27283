import { status as Code } from '@grpc/grpc-js';
import { expect } from 'chai';
import { INSTALL_TIMEOUT_MS, node } from '../support/commands.js';
import { RELEASES } from '../support/release.js';
import { setUp } from './installs.js';

const ID = { 'x-request-id': ['consumer-1'] };

// Each copy also has a grpc-js of its own, so not even the Metadata class is shared.
for (const [title, ours, other] of [
  ['the installed package beside a second copy', 'packed', 'git'],
  ...RELEASES.flatMap((commit) => [
    [`the installed package beside release ${commit}`, 'git', commit],
    [`release ${commit} beside the installed package`, commit, 'git'],
  ]),
]) {
  describe(title, () => {
    let installs;
    const play = async (scenario) =>
      JSON.parse(await node(installs[ours], 'two-copies.cjs', installs[other], scenario));

    before(async function () {
      this.timeout(INSTALL_TIMEOUT_MS);
      installs = await setUp(ours, other);
    });

    it('shares the ID, the log fields and the trailers', async () => {
      expect(await play('context')).to.deep.include({
        reply: { id: 'consumer-1', bindings: { requestId: 'consumer-1', from: 'other' } },
        trailers: { ...ID, 'x-cache': ['miss'] },
      });
    });

    it("honours the other copy's StatusError", async () => {
      expect(await play('error')).to.deep.equal({
        code: Code.NOT_FOUND,
        details: 'no such greeting',
        trailers: { ...ID, 'x-reason': ['gone'] },
      });
    });

    it("runs the other copy's hooks in the request, on both sides", async () => {
      expect(await play('hooks')).to.deep.include({
        reply: ['consumer-1'],
        trailers: { ...ID, 'x-hook': ['consumer-1'] },
      });
    });

    it("gives both copies the identity that the other copy's auth verified", async () => {
      expect(await play('goodToken')).to.deep.include({ code: Code.OK, reply: ['ada', 'ada'] });
    });

    it("lets the other copy's auth refuse a call", async () => {
      expect(await play('badToken')).to.deep.include({ code: Code.UNAUTHENTICATED, trailers: ID });
    });

    it('signs a call that the other copy accepts', async () => {
      expect(await play('signature')).to.deep.include({ code: Code.OK, reply: 'signed' });
    });

    it("ends a call through the other copy's wrapService", async () => {
      expect(await play('wrapped')).to.deep.equal({
        code: Code.NOT_FOUND,
        details: 'consumer-1',
        trailers: { ...ID, 'x-reason': ['gone'] },
      });
    });

    it("passes the ID on through the other copy's client interceptor", async () => {
      expect(await play('downstream')).to.deep.include({ code: Code.OK, reply: 'consumer-1' });
    });

    it("serves the other copy's keys, blocks, detached work and outgoing headers", async () => {
      expect((await play('work')).reply).to.deep.equal({
        value: 'hello',
        block: { requestId: 'consumer-1', step: 1 },
        detached: 'consumer-1',
        outgoing: 'consumer-1',
        aborted: false,
        listens: true,
      });
    });
  });
}
