import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { inCheckout, run } from '../../interop/support/commands.js';
import { packRelease } from '../../interop/support/release.js';

/**
 * The URL of dist/ for a variant of a release, which is built on first use. It is kept within the checkout,
 * so that it finds the same grpc-js, pino and OpenTelemetry as today's build.
 */
export async function distOf({ release }) {
  if (release === undefined) return undefined;
  const dir = inCheckout(`node_modules/.cache/releases/${release}`);
  if (!existsSync(dir)) {
    console.error(`Building ${release}`);
    const unpacking = `${dir}.partial`;
    mkdirSync(unpacking, { recursive: true });
    await run('tar', ['-xf', await packRelease(release), '--strip-components=1'], { cwd: unpacking });
    renameSync(unpacking, dir);
  }
  return pathToFileURL(`${dir}/dist/`).href;
}
