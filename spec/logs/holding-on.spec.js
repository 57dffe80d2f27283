import { expect } from 'chai';
import { releaseLogs, runWithContext, StatusError, wrapService } from 'grpc-request-context';
import { Code, echoing, itForKinds, KINDS, nextTurn, range, start } from '../support/harness.js';
import { runProgram } from '../support/program.js';
import { failJob, heldLogs, openJob } from './support.js';

const FINISHED = 'call finished';
const NOTICE = 'held lines dropped';
const STREAMS = KINDS.filter((kind) => kind !== 'unary');

/** The messages that one call leaves, if its handler does `work`. */
async function textsOf(kind, work, options) {
  const logs = heldLogs(options);
  const app = await start(wrapService(echoing(() => work(logs.logger, logs))), { logs });
  await app.call(kind);
  await app.finished.reach(1);
  return logs.texts();
}

describe('holdLogs on a call with a stream', () => {
  const itForStreams = (title, test) => itForKinds(title, test, STREAMS);
  const stumble = (logger) => (logger.debug('a'), logger.error('error'), logger.debug('b'));

  itForStreams('releases what it holds at each error line, and goes on holding', async (kind) => {
    const texts = await textsOf(kind, (logger) => (stumble(logger), stumble(logger)));
    expect(texts).to.eql(['a', 'error', 'b', 'a', 'error', FINISHED]);
  });

  itForStreams('goes on holding after an error line that came before any other', async (kind) => {
    expect(await textsOf(kind, (logger) => (logger.error('error'), logger.debug('a')))).to.eql([
      'error',
      FINISHED,
    ]);
  });

  itForStreams('releases the rest if the call then fails', async (kind) => {
    const work = (logger) => (stumble(logger), Promise.reject(new StatusError(Code.ABORTED, 'no')));
    expect(await textsOf(kind, work)).to.eql(['a', 'error', 'b', FINISHED]);
  });

  itForStreams('is opened for good by releaseLogs', async (kind) => {
    const texts = await textsOf(kind, (logger) => (stumble(logger), releaseLogs(), stumble(logger)));
    expect(texts).to.eql(['a', 'error', 'b', 'a', 'error', 'b', FINISHED]);
  });

  itForStreams('releases once at slowMs, and not again at a healthy end', async (kind) => {
    async function work(logger, { lines }) {
      logger.debug('early');
      await lines.reach(1);
      logger.debug('late');
    }
    expect(await textsOf(kind, work, { slowMs: 400 })).to.eql(['early', FINISHED]);
  });

  it('counts each dropped line once', async () => {
    const work = (logger) => (logger.debug('x'.repeat(500)), stumble(logger), logger.error('again'));
    const texts = await textsOf('bidi', work, { maxBytes: 500 });
    expect(texts).to.eql([NOTICE, 'a', 'error', 'b', 'again', FINISHED]);
  });

  it('releases every destination, and each goes on holding', async () => {
    const other = heldLogs();
    await textsOf(
      'bidi',
      (logger) => (other.logger.debug('a'), logger.error('error'), other.logger.debug('b')),
    );
    expect(other.texts()).to.eql(['a']);
  });

  it('differs from a unary call, which an error line opens for good', async () => {
    expect(await textsOf('unary', stumble)).to.eql(['a', 'error', 'b', FINISHED]);
  });
});

describe('holdLogs outside any request', () => {
  it('writes the debug lines of start-up before a fatal line, and goes on holding', async () => {
    const { logger, texts } = heldLogs();
    logger.debug('reading settings');
    logger.warn('no cache');
    await nextTurn();
    logger.fatal('no database');
    logger.debug('closing');
    expect(texts()).to.eql(['no cache', 'reading settings', 'no database']);
    logger.error('could not close');
    expect(texts().slice(3)).to.eql(['closing', 'could not close']);
  });

  it("keeps its lines and a request's apart", async () => {
    const { logger, texts } = heldLogs();
    logger.debug('outside');
    failJob(() => logger.error('job error'));
    const open = openJob('open', () => logger.debug('open job'));
    runWithContext({}, releaseLogs);
    expect(texts()).to.eql(['job error']);
    logger.error('error');
    await open.succeed();
    expect(texts()).to.eql(['job error', 'outside', 'error']);
  });

  for (const bound of ['maxBytes', 'maxTotalBytes']) {
    it(`keeps the newest lines within ${bound}, and counts the rest`, () => {
      const { logger, lines, raw } = heldLogs({ [bound]: 1000 });
      range(1000).forEach((index) => logger.debug(`${index}`));
      logger.error('error');
      const [notice, ...kept] = lines.slice(0, -1);
      expect(Buffer.byteLength(raw.slice(1, -1).join(''))).to.be.within(900, 1000);
      expect(notice)
        .to.include({ msg: NOTICE, droppedLines: 1000 - kept.length })
        .and.not.have.key('requestId');
      expect(kept.at(-1).msg).to.equal('999');
    });
  }
});

describe("holdLogs beside OpenTelemetry's pino instrumentation", () => {
  const run = async (config) =>
    JSON.parse(await runProgram('spec/logs/log-sending-program.cjs', { args: [JSON.stringify(config)] }));

  it('warns once, with the remedy, that held lines are being sent', async () => {
    const { sent, warnings } = await run({});
    expect(sent).to.eql(['a', 'b']);
    expect(warnings.map(({ code }) => code)).to.eql(['GRPC_CONTEXT_HOLD_LOGS_BYPASSED']);
    expect(warnings[0].message).to.include('disableLogSending: true');
  });

  it('is silent, and nothing is sent, once the remedy is followed', async () => {
    expect(await run({ disableLogSending: true })).to.eql({ sent: [], warnings: [] });
  });
});
