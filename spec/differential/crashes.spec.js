import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';

const PROGRAM = fileURLToPath(new URL('crashing.js', import.meta.url));
const MONITOR = 'uncaughtExceptionMonitor';

const CASES = [
  { crash: 'a timer throws', listensTo: [MONITOR] },
  { crash: 'a timer throws', domain: 'loaded' },
  { crash: 'a timer throws', domain: 'entered', listensTo: [MONITOR] },
  { crash: 'a timer throws', leavesUnheard: true },
  { crash: 'a promise rejects', listensTo: [MONITOR] },
  { crash: 'a promise rejects', domain: 'loaded', listensTo: [MONITOR, 'uncaughtException'] },
  { crash: "the call's callback throws", listensTo: [MONITOR] },
];

function outcomeOf(habits) {
  const args = ['--disable-warning=GRPC_CONTEXT_UNHANDLED_STATUS', PROGRAM, JSON.stringify(habits)];
  return new Promise((resolve) => {
    execFile(process.execPath, args, { timeout: 15_000 }, (error, stdout, stderr) =>
      resolve({ exit: error?.signal ?? error?.code ?? 0, stdout, stderr }),
    );
  });
}

describe('an unrelated crash after a cancel', () => {
  for (const habits of CASES) {
    it(`meets the process as on plain grpc-js: ${JSON.stringify(habits)}`, async () => {
      const [plain, ours] = await Promise.all([
        outcomeOf(habits),
        outcomeOf({ ...habits, hasLibrary: true }),
      ]);
      expect(plain.stdout + plain.stderr).to.include('an unrelated bug');
      expect(ours).to.eql(plain);
    });
  }
});
