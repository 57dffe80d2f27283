import { symlinkSync } from 'node:fs';
import path from 'node:path';
import { inCheckout, npm, run } from './commands.js';
import { tempDir } from './temp-dir.js';

/** The commits that users have installed, oldest first. */
export const RELEASES = ['d93b559', 'be2779b'];

/**
 * Builds a release from its commit, and gives the tarball's path. It borrows the checkout's node_modules,
 * which is why uuid, a dependency of these releases, is among the devDependencies.
 */
export async function packRelease(commit) {
  const dir = tempDir('release');
  const archive = path.join(dir, 'release.tar');
  await run('git', ['archive', '--output', archive, commit], { cwd: inCheckout() }).catch((cause) => {
    throw new Error(
      `The release is built from commit ${commit}, which this clone lacks. ` +
        'If it is a shallow clone, run "git fetch --unshallow".',
      { cause },
    );
  });
  await run('tar', ['-xf', archive], { cwd: dir });
  symlinkSync(inCheckout('node_modules'), path.join(dir, 'node_modules'));
  return path.join(dir, (await npm(dir, 'pack')).trim().split('\n').at(-1));
}
