// The build that this process measures: today's, unless the harness has named a release's.
const DIST = process.env.BENCH_DIST ?? new URL('../../dist/', import.meta.url);

export const urlOfLibrary = (entry = '.', dist = DIST) => new URL(`${entry}/index.js`, dist).href;
export const importLibrary = (entry) => import(urlOfLibrary(entry));
