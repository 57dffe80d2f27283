// Writes dist/cjs, for loaders that cannot require an ES module, such as Jest. Node.js itself never loads it.
import path from 'node:path';
import { manifest } from '../entry-points.js';
import { bundle } from './esbuild.js';
import { filesIn, read, write } from './files.js';

const OUT = 'dist/cjs';
// Every dependency is an ES module, which such a loader could not require either.
const ESM_ONLY = Object.keys(manifest.dependencies);

async function writeBundle(options) {
  const { files } = await bundle({ format: 'cjs', ...options });
  for (const file of files) write(file.path, file.text);
}

/** What the CommonJS form of `importer`, a file of dist/, imports in place of `specifier`. */
function redirect(specifier, importer) {
  if (!ESM_ONLY.includes(specifier)) return specifier;
  const file = path.relative(path.dirname(importer), `dist/vendor/${specifier}.js`).replaceAll(path.sep, '/');
  return file.startsWith('.') ? file : `./${file}`;
}

/** Carries an ESM-only dependency as one file, under its licence. Its types stay those of the real package. */
async function carry(name) {
  const { version } = JSON.parse(read(`node_modules/${name}/package.json`));
  const notice = `/*! ${name} ${version}\n\n${read(`node_modules/${name}/LICENSE.md`).trim()}\n*/`;
  await writeBundle({
    entryPoints: [name],
    outfile: `${OUT}/vendor/${name}.js`,
    banner: { js: `${notice}\n'use strict';` },
    sourcemap: false,
  });
  write(`${OUT}/vendor/${name}.d.ts`, `export type * from '${name}' with { 'resolution-mode': 'import' };\n`);
}

/** esbuild shares chunks only among ES modules, so each of those is converted by itself. */
function convert(modules) {
  const keepImports = {
    name: 'keep-imports',
    setup: (plugin) =>
      plugin.onResolve({ filter: /./ }, ({ kind, path: specifier, importer }) =>
        kind === 'entry-point' ? undefined : { path: redirect(specifier, importer), external: true },
      ),
  };
  return writeBundle({
    entryPoints: modules,
    outdir: OUT,
    outbase: 'dist',
    logOverride: { 'empty-import-meta': 'error' },
    plugins: [keepImports],
  });
}

/** tsc's declarations serve both formats: the package.json above them says which one they describe. */
function copyDeclarations(file) {
  const text = read(file)
    .replace(/(?<=from ['"]|import\(['"])[\w-]+(?=['"])/g, (specifier) => redirect(specifier, file))
    .replace(/^\/\/# sourceMappingURL=.*/m, '');
  write(path.join(OUT, path.relative('dist', file)), text);
}

export async function writeCommonJs() {
  const files = filesIn('dist');
  write(`${OUT}/package.json`, '{ "type": "commonjs", "sideEffects": false }\n');
  files.filter((file) => file.endsWith('.d.ts')).forEach(copyDeclarations);
  await Promise.all([convert(files.filter((file) => file.endsWith('.js'))), ...ESM_ONLY.map(carry)]);
}
