import { build } from 'esbuild';

/**
 * esbuild gives a class that mentions itself a second name, as in `var Lane = class _Lane`, which stacks and
 * loggers would show. Its own remedy, `keepNames`, would slow down the making of every named closure.
 */
function restoreClassNames(code) {
  for (const [, name, alias] of code.matchAll(/^var (\w+) = class (_\1|\1\d+)\b/gm)) {
    // The padding keeps the source map's columns true.
    code = code.replace(new RegExp(`\\b${alias}\\b`, 'g'), name.padStart(alias.length));
  }
  return code;
}

/** Gives esbuild's metafile, and the `path` and `text` of each output, without writing any. */
export async function bundle(options) {
  const { metafile, outputFiles } = await build({
    bundle: true,
    platform: 'node',
    target: 'node20.19',
    sourcemap: true,
    sourcesContent: false,
    metafile: true,
    write: false,
    logLevel: 'warning',
    ...options,
  });
  const files = outputFiles.map(({ path, text }) => ({
    path,
    text: path.endsWith('.js') ? restoreClassNames(text) : text,
  }));
  return { metafile, files };
}
