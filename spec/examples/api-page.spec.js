// Compares the API page with the published types. CONTRIBUTING.md describes the page's form.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const entryPoints = Object.keys(manifest.exports)
  .filter((subpath) => !subpath.endsWith('.json'))
  .map((subpath) => path.posix.join(manifest.name, subpath));

/** The text under each heading of one level, by the name in the heading. Headings in plain words are left out. */
function sectionsOf(text, hashes) {
  const [, ...sections] = text.split(new RegExp(`^${hashes} `, 'm'));
  const named = sections.filter((section) => section.startsWith('`'));
  return new Map(named.map((section) => [section.split('`')[1], section]));
}

const namesIn = (text) => [...text.matchAll(/`([\w.]+)[^`]*`/g)].map(([, name]) => name);
const paragraphsOf = (text, start) => text.split('\n\n').filter((paragraph) => paragraph.startsWith(start));
const namesAfter = (text, label) => paragraphsOf(text, label).flatMap(namesIn);
const rowsOf = (text, title) =>
  paragraphsOf(text, `| ${title} `)
    .flatMap((table) => table.trim().split('\n').slice(2))
    .map((row) => row.split('|').slice(1, -1));
const namesInTable = (text, title) => rowsOf(text, title).flatMap(([cell]) => namesIn(cell));

/** For each entry point, the names of its values and types, and the options of each value that takes any. */
function readPublishedTypes() {
  const settings = { strict: true, skipLibCheck: true, types: ['node'], module: ts.ModuleKind.NodeNext };
  const files = entryPoints.map(
    (name) =>
      ts.resolveModuleName(
        name,
        import.meta.filename,
        settings,
        ts.sys,
        undefined,
        undefined,
        ts.ModuleKind.ESNext,
      ).resolvedModule.resolvedFileName,
  );
  const program = ts.createProgram(files, settings);
  const checker = program.getTypeChecker();

  // Options that come from another package, such as NodeSDK's, are documented there.
  const isOurs = ({ declarations = [] }) =>
    declarations.some((node) => node.getSourceFile().fileName.startsWith(path.resolve('dist')));
  const propertiesOf = (symbol) => {
    const type = checker.getTypeOfSymbol(symbol);
    return (type.isUnion() ? type.types : [type]).flatMap((member) => member.getProperties()).filter(isOurs);
  };

  // An option whose own properties are all optional is a group of options, and not an object such as a logger.
  const optionsIn = (symbol) =>
    propertiesOf(symbol).flatMap((option) => {
      const isGroup = propertiesOf(option).every(({ flags }) => flags & ts.SymbolFlags.Optional);
      return [option.name, ...(isGroup ? optionsIn(option).map((name) => `${option.name}.${name}`) : [])];
    });

  const optionsOf = (value) => {
    const type = checker.getTypeOfSymbol(value);
    const parameters = [...type.getCallSignatures(), ...type.getConstructSignatures()].flatMap((signature) =>
      signature.getParameters(),
    );
    return [...new Set(parameters.filter(({ name }) => name === 'options').flatMap(optionsIn))];
  };

  return new Map(
    entryPoints.map((entryPoint, index) => {
      const entry = { values: [], types: [], options: {} };
      const module = checker.getSymbolAtLocation(program.getSourceFile(files[index]));
      for (const exported of checker.getExportsOfModule(module)) {
        const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
        const isValue = symbol.flags & ts.SymbolFlags.Value;
        (isValue ? entry.values : entry.types).push(exported.name);
        const options = isValue ? optionsOf(symbol) : [];
        if (options.length > 0) entry.options[exported.name] = options.sort();
      }
      return [entryPoint, entry];
    }),
  );
}

describe('the API page', () => {
  const page = readFileSync('docs/reference/api.md', 'utf8');
  const sections = sectionsOf(page, '##');
  let published;

  before(function () {
    this.timeout(90_000);
    published = readPublishedTypes();
  });

  it('has a section for each entry point', () => {
    expect([...sections.keys()]).to.have.members(entryPoints);
  });

  it('gives every option a default', () => {
    expect(rowsOf(page, 'Option').filter(([, byDefault]) => byDefault.trim() === '')).to.eql([]);
  });

  for (const entryPoint of entryPoints) {
    const section = sections.get(entryPoint) ?? '';
    const functions = sectionsOf(section, '###');

    it(`lists exactly the exports of ${entryPoint}`, () => {
      const listed = [...functions.keys(), ...namesInTable(section, 'Export')];
      expect(listed).to.have.members(published.get(entryPoint).values);
    });

    it(`lists exactly the types of ${entryPoint}`, () => {
      expect(namesAfter(section, 'Types:')).to.have.members(published.get(entryPoint).types);
    });

    it(`lists exactly the options of ${entryPoint}`, () => {
      const listed = [...functions]
        .map(([name, text]) => [
          name,
          [...namesInTable(text, 'Option'), ...namesAfter(text, 'As on the server:')].sort(),
        ])
        .filter(([, options]) => options.length > 0);
      expect(Object.fromEntries(listed)).to.eql(published.get(entryPoint).options);
    });
  }
});
