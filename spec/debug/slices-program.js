// Runs on a heap far too small for the 200 strings that its IDs, names, lines and errors are slices of.
import { holdLogs, runWithContext } from 'grpc-request-context';
import { startDebugPage } from 'grpc-request-context/debug';
import pino from 'pino';

const { url } = await startDebugPage();
let slice;
const logger = pino({ hooks: { streamWrite: () => slice } }, holdLogs({ write() {} }));

for (let n = 0; n < 200; n++) {
  slice = `${n}-${'x'.repeat(1_000_000)}`.slice(0, 40);
  await runWithContext({ requestId: slice, name: slice }, async () => {
    logger.info('replaced by the hook');
    throw Object.assign(new Error(slice), { stack: slice });
  }).catch(() => {});
}
const { failures } = await (await fetch(`${url}/?format=json`)).json();
console.log(`${failures.rows.length} listed, ${failures.more} more`);
