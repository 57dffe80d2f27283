import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { status as Code } from '@grpc/grpc-js';
import { expect } from 'chai';
import { build } from 'esbuild';
import { publint } from 'publint';
import { formatMessage } from 'publint/utils';
import ts from 'typescript';
import { inCheckout, INSTALL_TIMEOUT_MS, node, tsc } from '../support/commands.js';
import { manifestOf, setUp } from './installs.js';

const LIBRARY = 'grpc-request-context';
const NO_REQUIRE_OF_ESM = '--no-experimental-require-module';
const ID = { 'x-request-id': ['consumer-1'] };

/** Where a declaration file says `any`. A text search would also find the word in comments. */
function anyTypesIn(file) {
  const source = ts.createSourceFile(file, readFileSync(file, 'utf8'), ts.ScriptTarget.Latest);
  const found = [];
  (function visit(child) {
    if (child.kind === ts.SyntaxKind.AnyKeyword) {
      found.push(`${file}:${source.getLineAndCharacterOfPosition(child.end).line + 1}`);
    }
    ts.forEachChild(child, visit);
  })(source);
  return found;
}

describe('the installed package', () => {
  let installs;
  const installed = (source, name) => path.join(installs[source], 'node_modules', name);
  /** Those of the files that hold the store's module. */
  const withStore = (files) =>
    files.filter((file) =>
      readFileSync(path.resolve(installs.git, file), 'utf8').includes(`${LIBRARY}.store.v`),
    );
  const outputOf = async (source, ...args) => JSON.parse(await node(installs[source], ...args));

  before(async function () {
    this.timeout(INSTALL_TIMEOUT_MS);
    installs = await setUp('tarball', 'packed', 'git');
  });

  for (const [source, title] of [
    ['packed', 'from a tarball, with the lowest peers'],
    ['git', 'from a git URL, with the latest peers'],
  ]) {
    describe(title, () => {
      for (const [how, ...command] of [
        ['import', 'by-import.mjs'],
        ['require', 'by-require.cjs'],
        ['the CommonJS build', NO_REQUIRE_OF_ESM, 'by-require.cjs'],
      ]) {
        it(`serves an authenticated call through ${how}, and lets the process end`, async () => {
          expect(await outputOf(source, ...command)).to.deep.equal({
            code: Code.OK,
            details: 'OK',
            reply: { requestId: 'consumer-1', user: 'ada' },
            trailers: { ...ID, 'x-cache': ['miss'] },
            logged: [
              ['greeting', 'consumer-1'],
              ['call finished', 'consumer-1'],
            ],
          });
        });
      }

      it('does not bring the OpenTelemetry SDK along', () => {
        expect(readdirSync(installed(source, '@opentelemetry'))).to.deep.equal(['api']);
      });

      it('type-checks in strict .mts and .cts files, its own declarations included', () =>
        tsc(installs[source]));
    });
  }

  it('is tested against the lowest version of each peer that it declares', () => {
    const { peerDependencies } = manifestOf(installed('packed', LIBRARY));
    for (const name of ['@grpc/grpc-js', '@opentelemetry/api', 'pino']) {
      const [major, minor = 0, patch = 0] = peerDependencies[name].match(/\d+/g);
      expect(manifestOf(installed('packed', name)).version, name).to.equal(`${major}.${minor}.${patch}`);
    }
  });

  it('type-checks with the node10 resolution of older CommonJS projects', () =>
    tsc(
      installs.git,
      ...['--module', 'commonjs', '--moduleResolution', 'node10', '--ignoreDeprecations', '6.0'],
      '--skipLibCheck',
    ));

  it('type-checks with module node16, where CommonJS cannot require an ES module', () =>
    tsc(installs.git, '--module', 'node16'));

  it("types a StatusError's cause with a target of ES2021", () =>
    tsc(
      installs.git,
      ...['--ignoreConfig', '--strict', '--noEmit', '--skipLibCheck', '--module', 'nodenext'],
      ...['--types', 'node', '--target', 'es2021', 'es2021.mts'],
    ));

  it('gives strict publint nothing to say', async () => {
    const tarball = new Uint8Array(readFileSync(installs.tarball)).buffer;
    const { messages, pkg } = await publint({ pack: { tarball }, strict: true });
    expect(messages.map((message) => formatMessage(message, pkg, { color: false }))).to.deep.equal([]);
  });

  it('declares nothing as any', () => {
    const dist = installed('git', `${LIBRARY}/dist`);
    const files = readdirSync(dist, { recursive: true }).filter((file) => file.endsWith('.d.ts'));
    expect(files).to.include.members(['index.d.ts', path.join('auth', 'index.d.ts')]);
    expect(files.flatMap((file) => anyTypesIn(path.join(dist, file)))).to.deep.equal([]);
  });

  describe('on import', () => {
    it('loads neither jose, pino nor the SDK from the root', async () => {
      const { packages } = await outputOf('git', 'loaded.cjs', LIBRARY);
      expect(packages).to.include(LIBRARY).and.not.include('jose').and.not.include('pino');
      expect(packages.filter((name) => name.startsWith('@opentelemetry/'))).to.deep.equal([
        '@opentelemetry/api',
      ]);
    });

    it('loads jose from ./auth', async () => {
      expect((await outputOf('git', 'loaded.cjs', `${LIBRARY}/auth`)).packages).to.include('jose');
    });

    it('names the missing SDK from ./otel', async () => {
      const error = await outputOf('git', 'loaded.cjs', `${LIBRARY}/otel`).catch((reason) => reason);
      expect(error.message).to.include("Cannot find package '@opentelemetry/sdk-node'");
    });

    for (const entry of [LIBRARY, `${LIBRARY}/auth`]) {
      it(`starts no timer and opens no handle from ${entry}`, async () => {
        expect((await outputOf('git', 'loaded.cjs', entry)).started).to.deep.equal([]);
      });
    }
  });

  describe('in a program that both imports and requires it', () => {
    const ofLibrary = (files) => files.filter((file) => file.includes(`node_modules/${LIBRARY}/`));
    const expectOnlyEsm = (files) => {
      expect(withStore(files)).to.have.length(1);
      expect(files.filter((file) => file.includes('/dist/cjs/'))).to.deep.equal([]);
    };

    it('is in memory once', async () => {
      const { files } = await outputOf('git', 'loaded.cjs', './both-ways.mjs');
      expectOnlyEsm(ofLibrary(files));
    });

    for (const format of ['esm', 'cjs']) {
      it(`is in an esbuild bundle once (${format})`, async () => {
        const { metafile } = await build({
          absWorkingDir: installs.git,
          entryPoints: ['both-ways.mjs'],
          bundle: true,
          platform: 'node',
          format,
          metafile: true,
          write: false,
        });
        expectOnlyEsm(ofLibrary(Object.keys(metafile.inputs)));
      });
    }
  });

  describe('as CommonJS', () => {
    const loadedBy = (program) => outputOf('git', NO_REQUIRE_OF_ESM, 'loaded.cjs', program);

    it('shares its modules among the entry points', async () => {
      const { files } = await loadedBy('./requires-all.cjs');
      expect(withStore(files)).to.have.length(1);
      expect(withStore(files)[0]).to.include('/dist/cjs/');
    });

    it('does not load jose from the root', async () => {
      const { files } = await loadedBy('./requires-root.cjs');
      expect(files.filter((file) => file.includes('/dist/cjs/'))).to.not.be.empty;
      expect(files.filter((file) => /jose|uuid/.test(file))).to.deep.equal([]);
    });

    it('has the licence of each package that it carries', () => {
      const vendor = installed('git', `${LIBRARY}/dist/cjs/vendor`);
      const carried = readdirSync(vendor).filter((file) => file.endsWith('.js'));
      expect(carried).to.deep.equal(
        Object.keys(manifestOf(inCheckout()).dependencies).map((name) => `${name}.js`),
      );
      for (const file of carried) {
        const licence = readFileSync(inCheckout(`node_modules/${path.parse(file).name}/LICENSE.md`), 'utf8');
        expect(readFileSync(path.join(vendor, file), 'utf8')).to.include(licence.trim());
      }
    });
  });
});
