import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';

const made = [];

/** A folder outside the checkout, where none of the checkout's own packages can be resolved. */
export function tempDir(name) {
  made.push(realpathSync(mkdtempSync(path.join(tmpdir(), `grpc-request-context-${name}-`))));
  return made.at(-1);
}

process.on('exit', () => made.forEach((dir) => rmSync(dir, { recursive: true, force: true, maxRetries: 3 })));
