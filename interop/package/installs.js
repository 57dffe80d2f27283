import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { inCheckout, npm, pack, run } from '../support/commands.js';
import { packRelease, RELEASES } from '../support/release.js';
import { tempDir } from '../support/temp-dir.js';

export const manifestOf = (dir) => JSON.parse(readFileSync(path.join(dir, 'package.json'), 'utf8'));

const { devDependencies } = manifestOf(inCheckout());
const asDeveloped = (name) => `${name}@${devDependencies[name]}`;

const LOWEST_PEERS = ['@grpc/grpc-js@1.14.0', '@opentelemetry/api@1.9.0', 'pino@8.0.0'];

/** A new project that holds the consumer programs and has installed `packages`. */
async function install(...packages) {
  const dir = tempDir('consumer');
  cpSync(inCheckout('interop/package/consumer'), dir, { recursive: true });
  // The same source is an ES module under one name and CommonJS under the other.
  cpSync(path.join(dir, 'typed.mts'), path.join(dir, 'typed.cts'));
  writeFileSync(path.join(dir, 'package.json'), '{ "private": true }');
  await npm(dir, 'install', asDeveloped('@types/node'), ...packages);
  return dir;
}

/** A repository of the working tree, since the checkout's own would lack whatever is not committed yet. */
async function snapshot() {
  const dir = tempDir('repository');
  const files = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: inCheckout(),
  });
  for (const file of files.split('\0').filter((name) => name && existsSync(inCheckout(name)))) {
    cpSync(inCheckout(file), path.join(dir, file));
  }
  // Inside a git hook, these variables would point the commands below at the checkout.
  const env = { GIT_DIR: undefined, GIT_INDEX_FILE: undefined, GIT_WORK_TREE: undefined };
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
  const git = (...args) => run('git', [...settings.flatMap((s) => ['-c', s]), ...args], { cwd: dir, env });
  await git('init');
  await git('add', '.');
  await git('commit', '--no-verify', '--message', 'Snapshot');
  return `git+${pathToFileURL(dir)}`;
}

async function installTools() {
  const dir = tempDir('tools');
  cpSync(inCheckout('interop/package/tools'), dir, { recursive: true });
  cpSync(inCheckout('protos/echo.proto'), path.join(dir, 'echo.proto'));
  // The tarball changes with the library, so it stays out of the lock file, which pins everything else.
  await npm(dir, 'install', '--no-save', '--ignore-scripts', await make('tarball'));
  return dir;
}

const RECIPES = {
  tarball: pack,
  packed: async () => install(await make('tarball'), ...LOWEST_PEERS),
  // No required peer is named here, so npm has to bring them.
  git: async () => install(await snapshot(), asDeveloped('pino')),
  ...Object.fromEntries(RELEASES.map((commit) => [commit, async () => install(await packRelease(commit))])),
  tools: installTools,
};
const made = {};
const make = (name) => (made[name] ??= RECIPES[name]());

/** The paths of the tarball or of projects that installed it, by name. Each is made once, for all the specs. */
export async function setUp(...names) {
  // After a failure, no npm may still be writing to the folders when they are removed.
  await Promise.allSettled(names.map(make));
  return Object.fromEntries(await Promise.all(names.map(async (name) => [name, await make(name)])));
}
