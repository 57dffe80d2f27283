import { build } from 'esbuild';

const outdir = process.argv[2];

const options = { entryPoints: ['plain.js'], bundle: true, minify: true, platform: 'node', target: 'node20' };

await build({ ...options, format: 'cjs', outfile: `${outdir}/server.cjs` });

await build({
  ...options,
  format: 'esm',
  outfile: `${outdir}/server.mjs`,
  // grpc-js and pino are CommonJS, and load Node.js's own modules with `require`.
  banner: {
    js: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);",
  },
});
