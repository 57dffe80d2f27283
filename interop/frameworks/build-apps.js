import { cpSync } from 'node:fs';
import path from 'node:path';
import { inCheckout, node, npm, pack, tsc } from '../support/commands.js';
import { tempDir } from '../support/temp-dir.js';

/** Installs the frameworks and the packed library outside the checkout, and gives each app's entry file. */
export async function buildApps() {
  const dir = tempDir('frameworks');
  cpSync(inCheckout('interop/frameworks/apps'), dir, { recursive: true });
  for (const file of ['package.json', 'package-lock.json']) {
    cpSync(inCheckout(`interop/${file}`), path.join(dir, file));
  }
  // The tarball changes with the library, so it stays out of the lock file, which pins everything else.
  await npm(dir, 'install', '--no-save', '--ignore-scripts', await pack());

  // No node_modules is in reach of the bundles, so whatever they left out is missed.
  const bundles = tempDir('bundles');
  await Promise.all([tsc(dir), node(dir, 'bundle.js', bundles)]);
  return {
    nest: path.join(dir, 'compiled/nest.js'),
    niceGrpc: path.join(dir, 'nice-grpc.js'),
    esm: path.join(bundles, 'server.mjs'),
    cjs: path.join(bundles, 'server.cjs'),
  };
}
