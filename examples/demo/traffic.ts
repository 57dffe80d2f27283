// Regular customers, so that the debug page has something to show. Each waits for an answer before asking again.
import { setTimeout as sleep } from 'node:timers/promises';
import { REGULARS } from './log.js';

const CUSTOMERS = [
  { method: 'POST', path: '/orders/milk', pauseMs: 150 },
  { method: 'GET', path: '/orders/7', pauseMs: 400 },
  // Slow
  { method: 'POST', path: '/orders/cake', pauseMs: 500 },
  // Stuck until its deadline
  { method: 'POST', path: '/orders/piano', pauseMs: 0 },
  // Failing
  { method: 'POST', path: '/orders/coffee', pauseMs: 15_000 },
];

/** Runs until the signal aborts. */
export async function keepOrdering(url: string, signal: AbortSignal): Promise<void> {
  const headers = { 'x-tenant-id': REGULARS };
  const customers = CUSTOMERS.map(async ({ method, path, pauseMs }) => {
    for (;;) {
      // A signal for each request, since fetch leaves its listener on the one that it is given.
      await (await fetch(url + path, { method, headers, signal: AbortSignal.any([signal]) })).text();
      await sleep(pauseMs, undefined, { signal });
    }
  });
  await Promise.all(customers).catch((error) => signal.aborted || Promise.reject(error));
}
