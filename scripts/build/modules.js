// Writes the ES modules of dist/: a file for each entry point, and in dist/shared/ what several of them use.
import { entryPoints } from '../entry-points.js';
import { bundle } from './esbuild.js';
import { copyBuilt, write } from './files.js';

const CHUNK = /chunk-[A-Z\d]{8}/g;

/** esbuild names a chunk by a hash. Its users say more in a stack, and no two chunks have the same users. */
function chunkNames({ outputs }) {
  const users = {};
  for (const { name, stem } of entryPoints) {
    // An entry point imports each of its chunks directly.
    const chunks = outputs[`dist/${stem}.js`].imports.flatMap((file) => file.path.match(CHUNK) ?? []);
    for (const chunk of new Set(chunks)) (users[chunk] ??= []).push(name);
  }
  return (text) => text.replace(CHUNK, (chunk) => users[chunk].join('-'));
}

export async function writeModules(sources) {
  const { metafile, files } = await bundle({
    entryPoints: entryPoints.map(({ stem }) => ({ in: `lib/${stem}.ts`, out: stem })),
    outdir: 'dist',
    format: 'esm',
    packages: 'external',
    splitting: true,
    chunkNames: 'shared/chunk-[hash]',
  });
  const renameChunks = chunkNames(metafile);
  for (const file of files) write(renameChunks(file.path), renameChunks(file.text));
  for (const source of sources) copyBuilt(source, '.d.ts');
}
