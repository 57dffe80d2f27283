import { execFile } from 'node:child_process';
import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { tempDir } from './temp-dir.js';

export const INSTALL_TIMEOUT_MS = 600_000;

export const inCheckout = (file = '') => fileURLToPath(new URL(`../../${file}`, import.meta.url));

// `npm run` puts the checkout's tools on the PATH, where they would stand in for a missing dependency.
const PATH = process.env.PATH.split(path.delimiter)
  .filter((dir) => !dir.endsWith(path.join('node_modules', '.bin')))
  .join(path.delimiter);

/** A command's standard output. If it fails or does not end by itself, the error holds all that it printed. */
export function run(command, args, { cwd, env, timeout = 50_000 } = {}) {
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, timeout, env: { ...process.env, PATH, ...env } }, (error, stdout) => {
      if (error === null) resolve(stdout);
      else reject(new Error(`${error.message}${stdout}${error.killed ? '(timed out)' : ''}`));
    });
  });
}

export const node = (cwd, ...args) => run(process.execPath, args, { cwd });

export const tsc = (cwd, ...args) => node(cwd, inCheckout('node_modules/typescript/bin/tsc'), ...args);

// Variables, unlike flags, also reach the npm that npm starts to build a git dependency.
const NPM_SETTINGS = {
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

export const npm = (cwd, ...args) =>
  run('npm', args, { cwd, env: NPM_SETTINGS, timeout: INSTALL_TIMEOUT_MS });

/** Installs outside the checkout what the lock file of a folder of interop/ pins. */
export async function installLocked(folder) {
  const dir = tempDir(folder);
  for (const file of ['package.json', 'package-lock.json'])
    cpSync(inCheckout(`interop/${folder}/${file}`), path.join(dir, file));
  await npm(dir, 'ci', '--ignore-scripts');
  return { dir, require: createRequire(path.join(dir, 'package.json')) };
}

/** Builds and packs the library, and gives the tarball's path. */
export async function pack() {
  const dir = tempDir('tarball');
  const output = await npm(inCheckout(), 'pack', '--pack-destination', dir);
  return path.join(dir, output.trim().split('\n').at(-1));
}
