import { readFileSync } from 'node:fs';
import path from 'node:path';

export const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

/** What package.json exports. `stem` is the path within lib/ and dist/, without an extension. */
export const entryPoints = Object.entries(manifest.exports)
  .filter(([, conditions]) => conditions.default)
  .map(([subpath, conditions]) => ({
    name: subpath === '.' ? 'index' : path.basename(subpath),
    stem: path.posix.relative('dist', conditions.default).replace(/\.js$/, ''),
  }));
