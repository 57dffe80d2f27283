import { trace, type Context } from '@opentelemetry/api';
import type { RequestState } from '../context/request-state.js';
import type { Watch, Watcher } from '../context/watcher.js';
import type { NodeRequest } from './distrust.js';

// Extracts the path. A request to a proxy has a whole URL, whose authority may hold a password.
const PATH = /^(?:[a-z][a-z0-9+.-]*:\/\/[^/?#]*)?([^?#]*)/i;

/** Puts an HTTP request on the debug page, by its method and path. */
export function watchRequest(
  watcher: Watcher,
  req: NodeRequest & { originalUrl?: string },
  request: RequestState,
  context: Context,
): Watch | undefined {
  // Inside a mounted router, Express has cut the mount path from `url`.
  const path = PATH.exec(req.originalUrl ?? req.url ?? '')?.[1] || '/';
  return watcher.start('http', request, `${req.method} ${path}`, trace.getSpanContext(context)?.traceId);
}
