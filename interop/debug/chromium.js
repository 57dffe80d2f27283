import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { inCheckout, npm, run } from '../support/commands.js';
import { ensureDebianPackages } from '../support/debian.js';
import { tempDir } from '../support/temp-dir.js';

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

async function installPlaywright() {
  const dir = tempDir('playwright');
  for (const file of ['package.json', 'package-lock.json'])
    cpSync(inCheckout(`interop/debug/${file}`), path.join(dir, file));
  await npm(dir, 'ci', '--ignore-scripts');
  return createRequire(path.join(dir, 'index.js'))('playwright-core');
}

/** Starts the browser that `CHROMIUM` names, or else Debian's. */
export async function launchChromium() {
  const { CHROMIUM } = process.env;
  const [{ chromium }] = await Promise.all([
    installPlaywright(),
    CHROMIUM ?? ensureDebianPackages('chromium', 'fonts-liberation', 'fonts-dejavu-core'),
  ]);
  const executablePath = CHROMIUM ?? (await run('sh', ['-c', 'command -v chromium'])).trim();
  return chromium.launch({ executablePath, args: ['--disable-gpu', ...STAY_ON_LOOPBACK] });
}
