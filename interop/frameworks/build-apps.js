import { cpSync, mkdirSync } from 'node:fs';
import path from 'node:path';
import { inCheckout, node, npm, pack, run, tsc } from '../support/commands.js';
import { ensureDebianPackages } from '../support/debian.js';
import { tempDir } from '../support/temp-dir.js';

// A reader may paste these into either language, so a copy of each is checked as TypeScript.
const ALSO_TYPESCRIPT = [
  'logger',
  'http/express',
  'http/fastify',
  'http/koa',
  'winston/logger',
  'winston/server',
];

let built;

/** Installs the frameworks and the packed library outside the checkout, once, and gives the apps' folders. */
export const buildApps = () => (built ??= build());

async function build() {
  const dir = tempDir('frameworks');
  cpSync(inCheckout('interop/frameworks/apps'), dir, { recursive: true });
  for (const file of ['interop/package.json', 'interop/package-lock.json']) {
    cpSync(inCheckout(file), path.join(dir, path.basename(file)));
  }
  for (const name of ALSO_TYPESCRIPT) cpSync(path.join(dir, `${name}.js`), path.join(dir, `${name}.copy.ts`));
  const nest11 = path.join(dir, 'nest-11');
  await Promise.all([
    installNest11(nest11),
    // The tarball changes with the library, so it stays out of the lock file, which pins everything else.
    pack().then((tarball) => npm(dir, 'install', '--no-save', '--ignore-scripts', tarball)),
    ensureDebianPackages('protobuf-compiler', 'libprotobuf-dev', 'python3-protobuf'),
  ]);

  // No node_modules is in reach of the bundles, so whatever they left out is missed.
  const bundles = tempDir('bundles');
  await Promise.all([generate(dir).then(() => tsc(dir)), tsc(nest11), node(dir, 'bundle.js', bundles)]);
  return { dir, bundles };
}

/** A second copy of the apps, which finds NestJS 11 beside it and all else in the folder above. */
function installNest11(dir) {
  cpSync(inCheckout('interop/frameworks/apps'), dir, { recursive: true });
  cpSync(inCheckout('interop/frameworks/nest-11'), dir, { recursive: true });
  return npm(dir, 'ci', '--ignore-scripts');
}

/** Makes what an application makes from its .proto files. */
async function generate(dir) {
  const protoc = (...args) => run('protoc', args, { cwd: dir });
  cpSync(inCheckout('protos/echo.proto'), path.join(dir, 'protos/echo.proto'));
  const google = ['status.proto', 'error_details.proto'];
  for (const file of google) {
    cpSync(
      path.join(dir, 'node_modules/google-proto-files/google/rpc', file),
      path.join(dir, 'protos/google/rpc', file),
    );
  }
  mkdirSync(path.join(dir, 'gen/python'), { recursive: true });
  await Promise.all([
    protoc('-Iprotos', '-Iprotos/google/rpc', '--python_out=gen/python', 'echo.proto', ...google),
    protoc(
      '-Iprotos',
      '--plugin=node_modules/.bin/protoc-gen-es',
      '--es_out=target=ts,import_extension=js:gen',
      'echo.proto',
    ),
    node(
      dir,
      'node_modules/.bin/proto-loader-gen-types',
      '--grpcLib=@grpc/grpc-js',
      '--importFileExtension=.js',
      '--outDir=gen',
      'protos/echo.proto',
    ),
    node(dir, 'write-validate-descriptors.js', 'validate.binpb').then(() =>
      protoc(
        '-Iprotos',
        '--descriptor_set_in=validate.binpb',
        '--include_imports',
        '-oschema.binpb',
        'rules.proto',
      ),
    ),
  ]);
}
