/*
 * Builds the library and the examples, unless nothing has changed since the last time.
 *
 *   build/      tsc's output, a file for each source. It is not packed.
 *   dist/       The ES modules, bundled so that they load quickly, and their types.
 *   dist/cjs/   The same as CommonJS.
 */
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isDeepStrictEqual } from 'node:util';
import { copyBuilt, filesIn, read, sourcesIn, write } from './files.js';

const RECORD = 'build/last-build.json';
const SETTINGS = [
  'package.json',
  'tsconfig.json',
  'examples/tsconfig.json',
  // npm rewrites this whenever it installs something.
  'node_modules/.package-lock.json',
];

const hashOf = (file) => (existsSync(file) ? createHash('sha256').update(read(file)).digest('hex') : null);
const hashesOf = (files) => Object.fromEntries(files.map((file) => [file, hashOf(file)]));

const sources = sourcesIn('lib');
const examples = sourcesIn('examples');
const builtExamples = examples.map((file) => file.replace(/\.ts$/, '.js'));

const inputs = hashesOf([...filesIn('lib'), ...examples, ...filesIn('scripts'), ...SETTINGS]);
const outputs = () =>
  hashesOf([...filesIn('build'), ...filesIn('dist'), ...builtExamples].filter((file) => file !== RECORD));

async function tsc(...args) {
  const program = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const [code] = await once(spawn(process.execPath, [program, ...args], { stdio: 'inherit' }), 'exit');
  return code === 0;
}

/** tsc would neither write such a file again nor notice that it is wrong. */
const isDamaged = ([file, hash]) => /^build\/.*\.(js|ts|map)$/.test(file) && hashOf(file) !== hash;

function removeOutputOfRemovedSources(lastOutputs) {
  for (const file of filesIn('build')) {
    const stem = /^build\/(.*)\.(js|d\.ts)(\.map)?$/.exec(file)?.[1];
    if (stem !== undefined && !sources.includes(`lib/${stem}.ts`)) rmSync(file);
  }
  // examples/ has written JavaScript too, so only a file that is still as it was built may go.
  for (const [file, hash] of Object.entries(lastOutputs)) {
    if (file.startsWith('examples/') && !builtExamples.includes(file) && hashOf(file) === hash) rmSync(file);
  }
}

/** For the specs of internal modules. package.json's `files` leaves these out. */
function copyUnbundled() {
  for (const source of sources.filter((file) => !file.endsWith('/index.ts'))) copyBuilt(source, '.js');
}

async function build(lastOutputs) {
  if (Object.entries(lastOutputs).some(isDamaged)) {
    for (const file of filesIn('build')) if (file !== RECORD) rmSync(file);
  }
  // The examples' types are left to CI, which keeps the build quick.
  const passed = await Promise.all([tsc(), tsc('-p', 'examples', '--noCheck', '--noResolve')]);
  if (passed.includes(false)) process.exit(1);

  removeOutputOfRemovedSources(lastOutputs);
  rmSync('dist', { recursive: true, force: true });
  const { writeModules } = await import('./modules.js');
  const { writeCommonJs } = await import('./commonjs.js');
  await writeModules(sources);
  await writeCommonJs();
  copyUnbundled();
  write(RECORD, JSON.stringify({ inputs, outputs: outputs() }));
}

const last = existsSync(RECORD) ? JSON.parse(read(RECORD)) : { outputs: {} };
if (!isDeepStrictEqual(last, { inputs, outputs: outputs() })) await build(last.outputs);
