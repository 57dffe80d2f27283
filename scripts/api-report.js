// Writes the public types of each entry point to api/. With --check, fails if they differ from what is there.
import { mkdirSync } from 'node:fs';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { entryPoints } from './entry-points.js';

const { check } = parseArgs({ options: { check: { type: 'boolean' } } }).values;

const entries = entryPoints.map(({ name, stem }) => ({ name, types: path.resolve(`dist/${stem}.d.ts`) }));

const configs = entries.map(({ name, types }) =>
  ExtractorConfig.prepare({
    packageJsonFullPath: path.resolve('package.json'),
    configObject: {
      projectFolder: path.resolve(),
      mainEntryPointFilePath: types,
      compiler: { tsconfigFilePath: path.resolve('tsconfig.json') },
      newlineKind: 'lf',
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: path.resolve('api'),
        reportTempFolder: path.resolve('node_modules/.cache/api'),
        // A type that an export only mentions is public too.
        includeForgottenExports: true,
      },
      messages: { compilerMessageReporting: { default: { logLevel: 'error' } } },
    },
  }),
);

mkdirSync('api', { recursive: true });
const compilerState = CompilerState.create(configs[0], {
  additionalEntryPoints: entries.map(({ types }) => types),
});
const results = configs.map((config) =>
  Extractor.invoke(config, { compilerState, localBuild: !check, printApiReportDiff: check }),
);
if (results.some(({ succeeded }) => !succeeded)) {
  if (check) console.error('If this change to the public types is meant, run "npm run api" and commit api/.');
  process.exitCode = 1;
}
