// A server with the debug page on. Its lines have two-byte characters, which take the most memory.
import { writeHeapSnapshot } from 'node:v8';
import pino from 'pino';
import { startDebugPage } from '../../dist/debug/index.js';
import { holdLogs, logBindings, serverContextInterceptor, wrapService } from '../../dist/index.js';
import { obey } from '../support/child.js';
import { collectedHeap } from '../support/heap.js';
import { listen } from '../support/loopback.js';

const { leakBytes } = JSON.parse(process.argv[2]);
const leaked = [];
const logger = pino({ level: 'debug', mixin: logBindings }, holdLogs({ write() {} }));
let page;

function unary({ request }) {
  while (leaked.length * 8 < request.count * leakBytes) leaked.push(0);
  for (let step = 1; step <= 5; step++) logger.debug({ step }, 'pricing in €');
  if (request.text === 'fail') throw new Error('no price in €');
  return request;
}

obey({
  async start(maxBytes) {
    page = await startDebugPage({ maxBytes });
    const { port } = await listen(wrapService({ unary }), {
      interceptors: [serverContextInterceptor({ logger })],
    });
    return { port, url: page.url };
  },
  closePage: () => page.close(),
  async snapshot(file) {
    await collectedHeap();
    writeHeapSnapshot(file);
  },
});
