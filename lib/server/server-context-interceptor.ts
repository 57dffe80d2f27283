import type { ServerInterceptor, status as Code } from '@grpc/grpc-js';
import {
  IncomingHeaders,
  incomingHeaderRules,
  type TravellingHeaderOptions,
} from '../context/incoming-headers.js';
import { LeakDetector } from '../context/leaks.js';
import type { RequestIdOptions } from '../context/request-id.js';
import { checkOwnVersion } from '../grpc-js/version.js';
import { Observer, observeRules, type ObserveOptions } from '../observe/observer.js';
import { checkRecord, type HeaderRecord } from '../metadata/metadata-rules.js';
import type { StatusError } from '../rpc/status-error.js';
import { aFunction, anAbortSignal, anInteger, aRecord, checkOptions } from '../support/options.js';
import { ServerContextCall, type ServerSettings } from './server-context-call.js';
import { guardOf } from './guard-of.js';
import { MAX_BLOCK_BYTES } from './metadata-block.js';
import { OpenStreams } from './open-streams.js';
import { DEFAULT_MAX_METADATA_BYTES, StagedMetadata } from './staged-metadata.js';

export interface ServerContextOptions extends ObserveOptions, RequestIdOptions, TravellingHeaderOptions {
  /** Headers for every response. They count toward `maxMetadataBytes`, and `setHeader` replaces them. Default: none. */
  responseHeaders?: HeaderRecord;
  /** The limit on a call's headers and trailers together, at name + value + 32 each. Default: 7168. */
  maxMetadataBytes?: number;
  /** Gives the status for an error that a wrapped handler or a hook throws. Default, and for `undefined`: INTERNAL. */
  mapError?: (error: unknown) => StatusError | undefined;
  /** For an error tracker: gets each error that goes on a line as `err`, once, in the request's context. Default: none. */
  onError?: (error: unknown, call: { code: Code }) => unknown;
  /** When it aborts, calls with a stream end as UNAVAILABLE, so that `tryShutdown` can finish. Default: none. */
  shutdownSignal?: AbortSignal;
}

/** Binds a request context to everything that a call does. It goes first in the server's `interceptors`. */
export function serverContextInterceptor(options: ServerContextOptions = {}): ServerInterceptor {
  checkOptions('serverContextInterceptor', options, {
    ...observeRules,
    ...incomingHeaderRules,
    responseHeaders: aRecord,
    maxMetadataBytes: anInteger(1, MAX_BLOCK_BYTES - 2048),
    mapError: aFunction,
    onError: aFunction,
    shutdownSignal: anAbortSignal,
  });
  checkOwnVersion();
  const incoming = new IncomingHeaders(options);
  const settings: ServerSettings = {
    incoming,
    observer: new Observer('server', options),
    leaks: new LeakDetector(),
    staged: stage(options, incoming.ids.header),
    mapError: options.mapError,
    openStreams: options.shutdownSignal && new OpenStreams(options.shutdownSignal),
  };
  return (method, call) => {
    const earlier = (guardOf(call) as Partial<ServerContextCall> | undefined)?.settings;
    if (earlier === undefined) return new ServerContextCall(call, method, settings).open();
    settings.observer.noteListedTwice(earlier.observer);
    return call as ReturnType<ServerInterceptor>;
  };
}

function stage(options: ServerContextOptions, idHeader: string): StagedMetadata {
  const owner = 'serverContextInterceptor: option "responseHeaders"';
  const staged = new StagedMetadata(options.maxMetadataBytes ?? DEFAULT_MAX_METADATA_BYTES);
  for (const [key, values] of checkRecord(owner, 'header', options.responseHeaders ?? {}, idHeader)) {
    try {
      staged.set('header', key, values);
    } catch (cause) {
      throw new RangeError(`${owner}: ${(cause as Error).message}`, { cause });
    }
  }
  return staged;
}
