import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { closedUrl } from '../../spec/support/harness.js';
import { ensureDebianPackages } from '../support/debian.js';
import { tempDir } from '../support/temp-dir.js';

/** Installs Redis, and writes the configuration of a server on a free loopback port that saves nothing. */
export async function prepareRedis() {
  await ensureDebianPackages('redis-server');
  const [dir, { port }] = [tempDir('redis'), new URL(await closedUrl())];
  const config = path.join(dir, 'redis.conf');
  writeFileSync(config, `bind 127.0.0.1\nport ${port}\ndir "${dir}"\nsave ""\n`);
  return { config, url: `redis://127.0.0.1:${port}` };
}
