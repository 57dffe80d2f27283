// Removes the peers' own copies of these modules, so that all of bench/ finds the library's, one folder up.
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';

const PEERS = ['nice-grpc', 'nice-grpc-opentelemetry'];
const SHARED = ['@grpc/grpc-js', '@opentelemetry/api'];
const here = (path) => new URL(path, import.meta.url);

for (const name of SHARED) rmSync(here(`node_modules/${name}`), { recursive: true, force: true });

const fromLibrary = createRequire(here('../package.json'));
for (const peer of PEERS) {
  const fromPeer = createRequire(here(`node_modules/${peer}/package.json`));
  const own = SHARED.find((name) => fromPeer.resolve(name) !== fromLibrary.resolve(name));
  if (own) throw new Error(`${peer} has its own copy of ${own}, so its figures would not be comparable`);
}
