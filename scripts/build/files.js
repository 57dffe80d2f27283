import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';

export const read = (file) => readFileSync(file, 'utf8');

export function write(file, text) {
  mkdirSync(path.dirname(file), { recursive: true });
  writeFileSync(file, text);
}

/** The files at any depth, as paths that begin with `dir`. */
export function filesIn(dir) {
  if (!existsSync(dir)) return [];
  return readdirSync(dir, { recursive: true })
    .map((file) => path.posix.join(dir, file.replaceAll(path.sep, '/')))
    .filter((file) => statSync(file).isFile())
    .sort();
}

/** Copies to dist/ what tsc made of a source, with its map. */
export function copyBuilt(source, extension) {
  const file = path.relative('lib', source).replace(/\.ts$/, extension);
  for (const name of [file, `${file}.map`]) write(`dist/${name}`, read(`build/${name}`));
}

export const sourcesIn = (dir) => filesIn(dir).filter((file) => /(?<!\.d)\.ts$/.test(file));
