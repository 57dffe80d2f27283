import { fileURLToPath } from 'node:url';
import js from '@eslint/js';
import { defineConfig, includeIgnoreFile } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

// A folder of lib/ may import only from the rows above its own.
const layers = [
  ['support'],
  ['grpc-js', 'payload'],
  ['context'],
  ['metadata'],
  ['rpc'],
  ['observe'],
  ['server', 'client', 'http', 'jobs'],
  ['handlers', 'hooks'],
  ['auth', 'debug', 'logs', 'otel', 'testing'],
];

const importRules = layers.flatMap((row, index) =>
  row.map((folder) => {
    const group = layers
      .slice(index)
      .flat()
      .map((other) => `**/${other}/*`);
    return {
      files: [`lib/${folder}/**`],
      rules: {
        'no-restricted-imports': ['error', { patterns: [{ group, message: 'Imports point one way.' }] }],
      },
    };
  }),
);

export default defineConfig(
  includeIgnoreFile(fileURLToPath(new URL('.gitignore', import.meta.url))),
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.spec.js', 'spec/**'], languageOptions: { globals: globals.mocha } },
  {
    files: ['interop/package/tools/jest/**'],
    languageOptions: { sourceType: 'commonjs', globals: globals.jest },
  },
  { files: ['**/*.{ts,mts,cts}'], extends: [ts.configs.recommended] },
  {
    files: ['lib/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // Methods go to runInAsyncScope together with their `this`, which saves a closure for each event.
      '@typescript-eslint/unbound-method': 'off',
    },
  },
  importRules,
);
