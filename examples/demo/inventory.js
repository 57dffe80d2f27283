// The last hop.
import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import grpc from '@grpc/grpc-js';
import {
  addLogFields,
  getContext,
  serverContextInterceptor,
  setTrailer,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import { Inventory } from '../shop.js';
import { loggerFor } from './log.js';

const logger = loggerFor('inventory');
const SEARCH_MS = new Map([
  ['tea', 40],
  ['piano', 30_000],
]);

export const searches = new EventEmitter();

async function search(sku) {
  const { signal } = getContext();
  signal.addEventListener('abort', () => logger.info('search stopped: nobody is waiting'));
  logger.info('searching the shelves');
  searches.emit(`for ${sku}`);
  await sleep(SEARCH_MS.get(sku) ?? 15, undefined, { signal });
  if (!SEARCH_MS.has(sku))
    throw new StatusError(grpc.status.NOT_FOUND, 'out of stock', { 'x-restock-days': '3' });
  setTrailer('x-shelf', 'b7');
  return 'north';
}

export function inventoryServer() {
  const server = new grpc.Server({ interceptors: [serverContextInterceptor({ logger })] });
  const handlers = wrapService({
    async reserve(call, callback) {
      addLogFields({ sku: call.request.sku });
      callback(null, { warehouse: await search(call.request.sku) });
    },
  });
  server.addService(Inventory.service, handlers);
  return server;
}
