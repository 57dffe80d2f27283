import { installLocked, run } from '../support/commands.js';
import { ensureDebianPackages } from '../support/debian.js';

// Left alone, Chromium calls its makers at every start.
const STAY_ON_LOOPBACK = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-first-run',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

/** Starts the browser that `CHROMIUM` names, or else Debian's. */
export async function launchChromium() {
  const { CHROMIUM } = process.env;
  const [{ require }] = await Promise.all([
    installLocked('debug'),
    CHROMIUM ?? ensureDebianPackages('chromium', 'fonts-liberation', 'fonts-dejavu-core'),
  ]);
  const executablePath = CHROMIUM ?? (await run('sh', ['-c', 'command -v chromium'])).trim();
  const { chromium } = require('playwright-core');
  return chromium.launch({ executablePath, args: ['--disable-gpu', ...STAY_ON_LOOPBACK] });
}
