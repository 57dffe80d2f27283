import { setImmediate as nextTurn } from 'node:timers/promises';

// The SDK's exporters default to a collector on localhost. A test that exports names its own receiver.
for (const name of Object.keys(process.env)) if (name.startsWith('OTEL_')) delete process.env[name];
for (const signal of ['TRACES', 'METRICS', 'LOGS']) process.env[`OTEL_${signal}_EXPORTER`] = 'none';

const cleanUps = [];
const seenWarnings = [];

export function afterTest(cleanUp) {
  cleanUps.push(cleanUp);
}

/** Takes the process warnings so far. One of ours or about listeners that no test takes fails its test. */
export async function warnings() {
  await nextTurn();
  return seenWarnings.splice(0);
}

export const mochaHooks = {
  beforeAll() {
    process.removeAllListeners('warning');
    process.on('warning', (warning) => {
      if (/^(GrpcRequestContext|MaxListenersExceeded)Warning$/.test(warning.name)) seenWarnings.push(warning);
    });
  },
  async afterEach() {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
    const [unexpected] = await warnings();
    if (unexpected) throw new Error(`Unexpected warning: ${unexpected.message}\n${unexpected.detail}`);
  },
};
