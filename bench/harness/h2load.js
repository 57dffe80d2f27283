import { execFile, spawnSync } from 'node:child_process';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Echo, pathOf } from '../../spec/support/echo.js';
import { HOST } from '../support/loopback.js';
import { LOAD_CORE } from './pinning.js';

const TIMEOUT_MS = 60_000;

export function requireH2load() {
  if (spawnSync('h2load', ['--version']).error === undefined) return;
  throw new Error(
    'h2load was not found. Install it: "apt-get install nghttp2-client" or "brew install nghttp2"',
  );
}

function frame(message) {
  const bytes = Echo.service.Unary.requestSerialize(message);
  const prefix = Buffer.alloc(5);
  prefix.writeUInt32BE(bytes.length, 1);
  return Buffer.concat([prefix, bytes]);
}

/** Makes `calls` calls on one connection, each of which sends `requests`. It cannot see their gRPC status. */
export async function h2load({ port, kind, requests, headers, calls, concurrency }) {
  const folder = await mkdtemp(join(tmpdir(), 'grpc-bench-'));
  try {
    const body = join(folder, 'body');
    await writeFile(body, Buffer.concat(requests.map(frame)));
    const allHeaders = Object.entries({ 'content-type': 'application/grpc', te: 'trailers', ...headers });
    const [command, ...args] = [
      ...LOAD_CORE,
      'h2load',
      `--requests=${calls}`,
      `--max-concurrent-streams=${concurrency}`,
      `--data=${body}`,
      ...allHeaders.map(([name, value]) => `--header=${name}: ${value}`),
      `http://${HOST}:${port}${pathOf(kind)}`,
    ];
    const { stdout } = await promisify(execFile)(command, args, { timeout: TIMEOUT_MS });
    if (!stdout.includes(` ${calls} succeeded`)) throw new Error(`h2load lost calls:\n${stdout}`);
  } finally {
    await rm(folder, { recursive: true });
  }
}
