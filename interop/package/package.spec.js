import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { status as Code } from '@grpc/grpc-js';
import { expect } from 'chai';
import { publint } from 'publint';
import { formatMessage } from 'publint/utils';
import ts from 'typescript';
import { INSTALL_TIMEOUT_MS, node, tsc } from '../support/commands.js';
import { installBothWays, manifestOf } from './installs.js';

const LIBRARY = 'grpc-request-context';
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
  const outputOf = async (source, ...args) => JSON.parse(await node(installs[source], ...args));

  before(async function () {
    this.timeout(INSTALL_TIMEOUT_MS);
    installs = await installBothWays();
  });

  for (const [source, title] of [
    ['packed', 'from a tarball, with the lowest peers'],
    ['git', 'from a git URL, with the latest peers'],
  ]) {
    describe(title, () => {
      for (const [how, program] of [
        ['import', 'by-import.mjs'],
        ['require', 'by-require.cjs'],
      ]) {
        it(`serves an authenticated call through ${how}, and lets the process end`, async () => {
          expect(await outputOf(source, program)).to.deep.equal({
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

  it('holds the sources that its source maps point to', () => {
    const dist = installed('git', `${LIBRARY}/dist`);
    const [source] = JSON.parse(readFileSync(path.join(dist, 'index.js.map'), 'utf8')).sources;
    expect(existsSync(path.join(dist, source)), source).to.equal(true);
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

  // Each copy also has a grpc-js of its own, so not even the Metadata class is shared.
  describe('beside a second copy', () => {
    const play = (scenario) => outputOf('packed', 'two-copies.cjs', installs.git, scenario);

    it('shares the ID, the log fields and the trailers', async () => {
      expect(await play('context')).to.deep.include({
        reply: { id: 'consumer-1', bindings: { requestId: 'consumer-1', from: 'other' } },
        trailers: { ...ID, 'x-cache': ['miss'] },
      });
    });

    it("honours the other copy's StatusError", async () => {
      expect(await play('error')).to.deep.equal({
        code: Code.NOT_FOUND,
        details: 'no such greeting',
        trailers: { ...ID, 'x-reason': ['gone'] },
      });
    });

    it("runs the other copy's hooks in the request, on both sides", async () => {
      expect(await play('hooks')).to.deep.include({
        reply: ['consumer-1'],
        trailers: { ...ID, 'x-hook': ['consumer-1'] },
      });
    });

    it("gives both copies the identity that the other copy's auth verified", async () => {
      expect(await play('goodToken')).to.deep.include({ code: Code.OK, reply: ['ada', 'ada'] });
    });

    it("lets the other copy's auth refuse a call", async () => {
      expect(await play('badToken')).to.deep.include({ code: Code.UNAUTHENTICATED, trailers: ID });
    });
  });
});
