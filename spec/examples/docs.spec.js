import { existsSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';
import { filesIn, read } from '../support/files.js';
import { runProgram } from '../support/program.js';

const manual = filesIn('docs', '.md');
const packedPages = ['README.md', ...manual];
const pages = [...packedPages, 'CONTRIBUTING.md', 'bench/README.md'];
const BLOCK = /(?:<!-- (from|output): (\S+) -->\s*)?^```(\w*)\n([^]*?)^```$/gm;
const blocks = pages.flatMap((page) =>
  [...read(page).matchAll(BLOCK)].map(([, marker, file, language, text]) => ({
    page,
    marker,
    file,
    language,
    text,
  })),
);

const unindented = (text) => text.replace(/^ +/gm, '');
const steady = (text) =>
  text
    .trim()
    .replace(/("durationMs":|127\.0\.0\.1:)[\d.]+/g, '$1…')
    .replace(/[\da-f]{8}(-[\da-f]+){4}/g, 'uuid');

const proseOf = (page) => read(page).replace(BLOCK, '');
const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([link, target, anchor]) => ({
    where: `${link} in ${page}`,
    file: target ? path.join(path.dirname(page), target) : page,
    anchor,
  }));
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
const resolves = ({ file, anchor }) => existsSync(file) && (!anchor || anchorsOf(file).includes(anchor));

/** What `pattern` matches in the library's code, leaving out lines of comment. */
const inLibrary = (pattern) =>
  filesIn('lib', '.ts').flatMap(
    (file) =>
      read(file)
        .replace(/^ *(\/\/|\/?\*).*/gm, '')
        .match(pattern) ?? [],
  );

describe('the docs', () => {
  for (const { page, file, text } of blocks.filter(({ marker }) => marker === 'from')) {
    it(`quote ${file} as it is, in ${page}`, () => {
      expect(unindented(read(file))).to.include(unindented(text));
    });
  }

  for (const { page, file, text } of blocks.filter(({ marker }) => marker === 'output')) {
    it(`show what ${file} prints, in ${page}`, async () => {
      expect(steady((await runProgram(file)).join('\n'))).to.equal(steady(text));
    });
  }

  it('have no other sample that is not TypeScript, shell or plain text', () => {
    expect(
      blocks.filter(({ marker, language }) => !marker && !['ts', 'sh', 'text'].includes(language)),
    ).to.eql([]);
  });

  it('have TypeScript samples that type-check', () => {
    const samples = new Map(
      blocks
        .filter(({ marker, language }) => !marker && language === 'ts')
        .map(({ page, text }, index) => [path.resolve(`${page}.${index}.ts`), text]),
    );
    const options = {
      strict: true,
      skipLibCheck: true,
      noEmit: true,
      types: ['node'],
      module: ts.ModuleKind.NodeNext,
    };
    const host = ts.createCompilerHost(options);
    host.readFile = (file) => samples.get(file) ?? ts.sys.readFile(file);
    const program = ts.createProgram([...samples.keys(), 'spec/examples/doc-globals.d.ts'], options, host);
    expect(samples.size).to.be.above(0);
    expect(ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host)).to.equal('');
  }).timeout(90_000);

  it('link only to files and headings that exist', () => {
    expect(pages.flatMap(linksOf).filter((link) => !resolves(link))).to.eql([]);
  });

  it('link only to packed files from the pages that are packed', () => {
    // npm packs the first three whatever `files` says.
    const packed = ['README.md', 'LICENSE', 'package.json', ...JSON.parse(read('package.json')).files];
    const isPacked = ({ file }) => packed.some((entry) => `${file}/`.startsWith(`${entry}/`));
    expect(packedPages.flatMap(linksOf).filter((link) => !isPacked(link))).to.eql([]);
  });

  it('list every page in the index', () => {
    const listed = linksOf('docs/README.md').map(({ file }) => file);
    expect(['docs/README.md', ...listed]).to.have.members(manual);
  });

  it("have each page that the library's messages name", () => {
    const named = inLibrary(/docs\/[\w/-]+\.md(#[\w-]+)?/g).map((text) => text.split('#'));
    expect(named).not.to.eql([]);
    expect(named.filter(([file, anchor]) => !resolves({ file, anchor }))).to.eql([]);
  });

  it('explain exactly the warning codes that the library has', () => {
    const listed = read('docs/reference/troubleshooting.md').match(/(?<=^\| `)GRPC_CONTEXT_[A-Z_]+/gm);
    expect(listed).to.have.members([...new Set(inLibrary(/GRPC_CONTEXT_[A-Z_]+/g))]);
  });
});
