import { setTimeout as sleep } from 'node:timers/promises';

/** The bytes in use after collection. Closed streams let go in steps, through weak callbacks. */
export async function collectedHeap() {
  for (let pass = 0; pass < 3; pass++) {
    await sleep(10);
    globalThis.gc();
  }
  return process.memoryUsage().heapUsed;
}
