import { existsSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'chai';
import { filesIn, read } from '../../spec/support/files.js';
import { INSTALL_TIMEOUT_MS, node } from '../support/commands.js';
import { manifestOf, setUp } from './installs.js';

const LIBRARY = 'grpc-request-context';

const sourcesOf = (file) =>
  JSON.parse(read(`${file}.map`)).sources.map((source) => path.resolve(path.dirname(file), source));
const namesIn = (files, pattern) =>
  files.flatMap((file) => [...read(file).matchAll(pattern)].map(([, name]) => name));

for (const [format, folder, flags] of [
  ['ES modules', 'dist', []],
  ['CommonJS', 'dist/cjs', ['--no-experimental-require-module']],
]) {
  describe(`the library, bundled as ${format}`, () => {
    let project, root;

    const inPackage = (...parts) => path.join(root, ...parts);
    /** This format's files, less the dependencies that it carries. */
    const built = (ending) =>
      filesIn(inPackage(folder), ending).filter(
        (file) => !/^(cjs|vendor)\b/.test(path.relative(inPackage(folder), file)),
      );
    const entries = () => Object.keys(manifestOf(root).exports).filter((name) => name !== './package.json');

    /** The library's files that an entry point loads. */
    async function loadedBy(subpath) {
      const entry = path.posix.join(LIBRARY, subpath);
      const { files } = JSON.parse(await node(project, ...flags, 'loaded.cjs', '--require', entry));
      return files.filter((file) => built('.js').includes(file));
    }

    before(async function () {
      this.timeout(INSTALL_TIMEOUT_MS);
      project = (await setUp('git')).git;
      root = path.join(project, 'node_modules', LIBRARY);
    });

    it('holds each module once, and the sources that its maps point to', () => {
      const sources = built('.js').flatMap(sourcesOf);
      expect(sources).to.not.be.empty;
      expect(sources).to.have.members([...new Set(sources)]);
      expect(filesIn(inPackage('lib'), '.ts')).to.include.members(sources);
    });

    it('has types for each source, and for nothing else', () => {
      const stems = (files, dir) => files.map((file) => path.relative(dir, file).replace(/(\.d)?\.ts$/, ''));
      expect(stems(built('.d.ts'), inPackage(folder))).to.have.members(
        stems(filesIn(inPackage('lib'), '.ts'), inPackage('lib')),
      );
      for (const map of built('.d.ts.map'))
        expect(sourcesOf(map.replace(/\.map$/, '')).map(existsSync), map).to.deep.equal([true]);
    });

    it("loads no other entry point's code from the root", async () => {
      const sources = (await loadedBy('.')).flatMap(sourcesOf);
      expect(sources).to.not.be.empty;
      for (const subpath of entries().filter((name) => name !== '.')) {
        const own = sources.filter((source) => source.startsWith(inPackage('lib', subpath, path.sep)));
        expect(own, subpath).to.deep.equal([]);
      }
    });

    it('names each shared file after the entry points that load it', async () => {
      // The SDK, which ./otel needs, is not installed here.
      for (const subpath of entries().filter((name) => name !== './otel')) {
        const name = subpath === '.' ? 'index' : path.basename(subpath);
        const named = built('.js').filter((file) => path.basename(file, '.js').split('-').includes(name));
        const shared = (files) => files.filter((file) => file.startsWith(inPackage(folder, 'shared')));
        expect(shared(await loadedBy(subpath)), subpath).to.have.members(shared(named));
      }
    });

    it('keeps the name of every class', () => {
      const written = namesIn(filesIn(inPackage('lib'), '.ts'), /^(?:export )?(?:abstract )?class (\w+)/gm);
      // `var A = class {` is named A, and `var A = class B {` is named B.
      const bundled = [/^var (\w+) = class\b/gm, /^var \w+ = class +(?!extends)(\w+)/gm].flatMap((pattern) =>
        namesIn(built('.js'), pattern),
      );
      expect(bundled).to.include('StatusError');
      expect(written).to.include.members(bundled);
    });

    it('names its functions in a stack, and their lines in lib/ with source maps', async () => {
      expect(await node(project, ...flags, 'stack.cjs')).to.match(
        /at serverContextInterceptor \(.*index\.js:/,
      );

      const stack = await node(project, ...flags, '--enable-source-maps', 'stack.cjs');
      const [, file, line] = /at serverContextInterceptor \((.*\.ts):(\d+)/.exec(stack);
      expect(read(file).split('\n')[line - 1]).to.include('checkOptions(');
    });
  });
}
