import { expect } from 'chai';
import { runProgram } from '../support/program.js';

const proxy = (...args) => runProgram('spec/harm/proxy-program.js', { args });

describe('a proxy that is unready for a failure downstream', () => {
  for (const style of [
    'pipe',
    'pipe behind a hook',
    'pipe behind a late status',
    'pipe both ways',
    'await',
    'for await',
    'subscription',
    'callback',
  ]) {
    it(`lives when its client hangs up (${style})`, async () => {
      expect(await proxy(style, 'cancel')).to.eql(['CANCELLED']);
    });
  }

  for (const besides of [['a listener that exits'], ['a domain'], ['a domain', 'a listener that exits']]) {
    for (const style of ['await', 'callback']) {
      it(`lives beside ${besides.join(' and ')}, and then dies of a bug of its own (${style})`, async () => {
        const { code, errors } = await proxy(style, 'cancel, then an exception', ...besides).catch(
          (error) => error,
        );
        const isHeard = besides.includes('a listener that exits');
        expect([code, errors.match(/^(?:heard )?Error: its own|heard.*/gm)]).to.eql(
          isHeard ? [3, ['heard Error: its own']] : [1, ['Error: its own']],
        );
      });
    }
  }

  it('dies of a bug in the callback that gets the cancel', async () => {
    expect(await proxy('callback with a bug', 'cancel').catch(String)).to.match(/ended with 1:[^]*TypeError/);
  });

  it('lives when the deadline passes while it pipes both ways', async () => {
    expect(await proxy('pipe both ways', 'deadline')).to.eql(['DEADLINE_EXCEEDED']);
  });

  for (const style of ['pipe', 'await']) {
    it(`lives when the deadline passes, and does not answer OK (${style})`, async () => {
      expect(await proxy(style, 'deadline')).to.eql(['DEADLINE_EXCEEDED']);
    });

    it(`still dies of a failure that the library did not cause (${style})`, async () => {
      expect(await proxy(style, 'backend fails').catch(String)).to.include('10 ABORTED: its own');
    });
  }

  it('leaves a crash reporter the only listener, so that it still exits', async () => {
    expect(await proxy('beside a crash reporter', 'cancel, then an exception').catch(String)).to.include(
      'Error: its own',
    );
  });

  for (const bug of ['a rejection', 'an exception']) {
    it(`still dies of ${bug} of its own, just after a cancel`, async () => {
      expect(await proxy('await', `cancel, then ${bug}`).catch(String)).to.match(
        /ended with 1:[^]*Error: its own/,
      );
    });
  }
});

describe('a crash that the library did not cause, just after a cancel', () => {
  /** The exit code, what was printed, and the place and the message that Node.js gives. */
  async function crash(library, bug, beside) {
    const args = ['--library', library, '--bug', bug, '--beside', beside];
    const { code, lines, errors } = await runProgram('spec/harm/crashing-program.js', { args }).catch(
      (error) => error,
    );
    return { code, lines, report: errors.split(/\n +at /)[0].replace(/ +\^/, '^') };
  }

  for (const [library, bug, beside] of [
    ['context', 'in a timer', 'nothing'],
    ['context', 'in a timer', 'a domain'],
    ['context', 'in a timer', 'a listener'],
    ['context', 'in a promise', 'a domain'],
    ['context', 'in the callback', 'nothing'],
    ['hooks', 'in the callback', 'nothing'],
    ['context', 'in a listener', 'nothing'],
    ['hooks', 'in a listener', 'nothing'],
  ]) {
    it(`meets the process as on plain grpc-js: ${bug}, beside ${beside} (${library})`, async () => {
      const [plain, ours] = await Promise.all([crash('none', bug, beside), crash(library, bug, beside)]);
      expect(plain.lines[0]).to.match(/^monitor its own/);
      expect(ours).to.eql(plain);
    });
  }
});

describe("an error in a client's listener", () => {
  it('surfaces as on plain grpc-js', async () => {
    const thrice = (line) => Array(3).fill(line);
    expect(await runProgram('spec/harm/throwing-program.js')).to.eql(
      ['data unhandledRejection', 'metadata uncaughtException', 'status uncaughtException'].flatMap(thrice),
    );
  });
});
