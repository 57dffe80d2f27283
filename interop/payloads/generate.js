import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { PROTOS } from '../../spec/logs/vault.js';
import { inCheckout, INSTALL_TIMEOUT_MS, installLocked, run } from '../support/commands.js';

const FILES = ['vault.proto', 'cards.proto'];

/** Installs the generators outside the checkout. Each function of the result runs one, and loads what it made. */
export async function installGenerators() {
  const { dir, require } = await installLocked('payloads');
  for (const file of FILES) cpSync(path.join(PROTOS, file), path.join(dir, 'protos', file));
  cpSync(inCheckout('interop/payloads/wrappers.proto'), path.join(dir, 'protos/wrappers.proto'));

  const bin = (name) => path.join(dir, 'node_modules/.bin', name);
  const buf = (...args) =>
    run(bin('buf'), args, { cwd: dir, env: { BUF_CACHE_DIR: path.join(dir, 'cache') } });
  let count = 0;

  async function withPlugin(plugin, opt, entry) {
    const out = path.join(dir, `generated-${count++}`);
    const plugins = [{ local: bin(plugin), out, opt, include_imports: true, include_wkt: true }];
    await buf('generate', '--template', JSON.stringify({ version: 'v2', plugins }), 'protos');
    const outfile = path.join(out, 'bundle.cjs');
    await build({
      entryPoints: [path.join(out, entry)],
      outfile,
      bundle: true,
      platform: 'node',
      packages: 'external',
      logLevel: 'error',
    });
    return require(outfile);
  }

  /** protoc 3.20 is the last with this generator built in. Its npm packages download it from GitHub. */
  async function withProtoc() {
    const prefix = path.join(dir, 'protoc');
    const create = ['create', '--yes', '--prefix', prefix, '--override-channels', '--channel', 'conda-forge'];
    await run('micromamba', [...create, 'libprotobuf=3.20'], { timeout: INSTALL_TIMEOUT_MS });
    // It is older than `debug_redact`, so buf parses the files for it.
    await buf('build', 'protos', '--as-file-descriptor-set', '--output', 'vault.binpb');
    mkdirSync(path.join(dir, 'js'));
    writeFileSync(path.join(dir, 'js/package.json'), '{ "type": "commonjs" }');
    const args = ['--descriptor_set_in=vault.binpb', '--js_out=import_style=commonjs:js', ...FILES];
    await run(path.join(prefix, 'bin/protoc'), args, { cwd: dir });
    return require('./js/vault_pb.js');
  }

  return { require, withPlugin, withProtoc };
}
