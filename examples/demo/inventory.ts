// The last hop.
import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import * as grpc from '@grpc/grpc-js';
import {
  addLogFields,
  defineServerInterceptor,
  getContext,
  serverContextInterceptor,
  setTrailer,
  StatusError,
  wrapService,
  type ReturningHandlers,
} from 'grpc-request-context';
import type { InventoryHandlers } from '../generated/shop/Inventory.js';
import { Inventory } from '../shop.js';
import { loggerFor, payloadsTo, withTenant } from './log.js';

const logger = loggerFor('inventory');
const SEARCH_MS = new Map([
  ['milk', 5],
  ['tea', 40],
  ['cake', 1200],
  ['piano', 3_600_000],
]);

export const searches = new EventEmitter();

async function search(sku: string): Promise<string> {
  const signal = getContext()?.signal;
  signal?.addEventListener('abort', () => logger.info('search stopped: nobody is waiting'));
  logger.debug('searching the shelves');
  searches.emit(`for ${sku}`);
  await sleep(SEARCH_MS.get(sku) ?? 15, undefined, { signal });
  if (!SEARCH_MS.has(sku)) {
    logger.debug('shelf b7 is empty');
    throw new StatusError(grpc.status.RESOURCE_EXHAUSTED, 'out of stock', { 'x-restock-days': '3' });
  }
  setTrailer('x-shelf', 'b7');
  return 'north';
}

export function inventoryServer(): grpc.Server {
  const handlers = wrapService<ReturningHandlers<InventoryHandlers>>({
    async Reserve({ request }) {
      addLogFields({ sku: request.sku });
      return { warehouse: await search(request.sku) };
    },

    Restock() {
      throw new StatusError(grpc.status.UNIMPLEMENTED, 'the demo takes no deliveries');
    },
  });

  const server = new grpc.Server({
    interceptors: [
      serverContextInterceptor({ logger, ...withTenant }),
      defineServerInterceptor(payloadsTo(logger)),
    ],
  });
  server.addService(Inventory.service, handlers);
  return server;
}
