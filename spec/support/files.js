import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';

export const read = (file) => readFileSync(file, 'utf8');

/** The files at any depth, as paths that begin with `dir`. */
export const filesIn = (dir, ending) =>
  readdirSync(dir, { recursive: true })
    .filter((file) => file.endsWith(ending))
    .map((file) => path.join(dir, file));
