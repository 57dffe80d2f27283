// Installs the peers when their lock file has changed. It runs apart from main.js, whose imports need the result.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';

const lock = readFileSync(new URL('package-lock.json', import.meta.url), 'utf8');
const installed = new URL('node_modules/.installed-lock', import.meta.url);

if (!existsSync(installed) || readFileSync(installed, 'utf8') !== lock) {
  const cwd = new URL('.', import.meta.url);
  execSync('npm ci --ignore-scripts --no-audit --no-fund', { cwd, stdio: ['ignore', 2, 2] });
  writeFileSync(installed, lock);
}
await import('./share-modules.js');
