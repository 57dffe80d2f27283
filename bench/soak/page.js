// Checks that the debug page's memory stays within `maxBytes`, and flat, over calls of which one in ten fails.
import { join } from 'node:path';
import { invoke } from '../../spec/support/echo.js';
import { printTable } from '../support/cli.js';
import { inLanes } from '../support/lanes.js';
import { connect } from '../support/loopback.js';
import { takeCensus } from './census.js';
import { GROWTH_LIMIT_KIB, kib, number } from './report.js';

const DEFAULT_MAX_BYTES = 8 * 2 ** 20;
const BASELINE_CALLS = 20_000;
const CONCURRENCY = 32;

/** Prints its part of the report, and returns what failed in it. */
export async function soakPage(server, calls, folder) {
  const early = Math.min(BASELINE_CALLS, Math.floor(calls / 2));
  // A short run gets a smaller page, so that it too is full at the first snapshot.
  const maxBytes = Math.min(DEFAULT_MAX_BYTES, early * 512);
  const { port, url } = await server.ask('start', maxBytes);
  const client = connect(port);

  async function data(name) {
    const file = join(folder, `page-${name}.heapsnapshot`);
    await server.ask('snapshot', file);
    return takeCensus(file).data;
  }
  async function callUpTo(first, end) {
    await inLanes(end - first, CONCURRENCY, (index) => {
      const count = first + index;
      return invoke(client, 'unary', { requests: [{ count, text: count % 10 === 0 ? 'fail' : 'ok' }] });
    });
    const { methods } = await (await fetch(`${url}/?format=json`)).json();
    return { ...methods[0], data: await data(end) };
  }

  const before = await callUpTo(0, early);
  const after = await callUpTo(early, calls);
  await server.ask('closePage');
  const pageBytes = after.data - (await data('closed'));
  client.close();

  const growth = kib(after.data - before.data);
  console.log('### Heap snapshots, in KiB: the debug page\n');
  printTable(
    [
      'Calls',
      'Failed',
      `Freed by close() (limit ${number(kib(maxBytes))})`,
      `Growth from call ${number(early)} (limit ${GROWTH_LIMIT_KIB})`,
    ],
    [[after.finished, after.failed, kib(pageBytes), growth].map(number)],
  );
  return [
    (after.finished !== calls || after.failed !== Math.ceil(calls / 10)) && 'the page miscounted the calls',
    pageBytes > maxBytes && 'the page took more than maxBytes',
    pageBytes < maxBytes / 2 && 'the page was not full, or close() did not free it',
    growth > GROWTH_LIMIT_KIB && `the page's process grew by ${growth} KiB`,
  ].filter(Boolean);
}
