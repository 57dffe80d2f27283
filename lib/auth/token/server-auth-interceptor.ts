import { status as Code, type Metadata, type ServerInterceptor } from '@grpc/grpc-js';
import { aFunction, aRecord, checkOptions, required } from '../../support/options.js';
import { IDENTITY } from '../../context/identity.js';
import { currentRequest } from '../../context/store.js';
import { orderedServerInterceptor } from '../../hooks/ordered-server-call.js';
import { checkRecord, toMetadata, type HeaderRecord } from '../../metadata/metadata-rules.js';
import { aMethodSelector, compileSelector, type MethodSelector } from '../../rpc/method-selector.js';
import { isStatusError, StatusError } from '../../rpc/status-error.js';
import { andThen } from '../and-then.js';
import { requireRequest } from '../set-up-error.js';
import { logAuthFailure } from './auth-failure.js';
import { immediateFormOf } from './jwt-verifier.js';
import { redact } from './redact.js';

export interface ServerAuthOptions {
  /** Gives the caller's identity, or anything falsy to refuse the token. May be async. */
  verify: (token: string, call: { method: string }) => unknown;
  /** Methods that need no token. Default: none. */
  publicMethods?: MethodSelector;
  /** Trailers that tell a refused client where to get a token. Default: none. */
  challenge?: HeaderRecord;
}

const OWNER = 'serverAuthInterceptor';
const BEARER = /^bearer +(\S+)$/i;

/** What `verify` gave for the current request. `undefined` in a public method, and outside a request. */
export function getIdentity<Identity = unknown>(): Identity | undefined {
  return currentRequest()?.values?.get(IDENTITY) as Identity | undefined;
}

/** Lets only calls with a valid bearer token reach their handler. It goes after `serverContextInterceptor`. */
export function serverAuthInterceptor(options: ServerAuthOptions): ServerInterceptor {
  checkOptions(OWNER, options, {
    verify: required(aFunction),
    publicMethods: aMethodSelector,
    challenge: aRecord,
  });
  const verify = immediateFormOf(options.verify) ?? options.verify;
  const isPublic = compileSelector(options.publicMethods);
  const challenge = toMetadata(
    checkRecord(`${OWNER}: option "challenge"`, 'trailer', options.challenge ?? {}),
  );

  function refuse(error: Error): never {
    logAuthFailure();
    throw isStatusError(error) && error.code === Code.UNAUTHENTICATED ? challenged(error, challenge) : error;
  }

  function checkIdentity(identity: unknown): unknown {
    if (typeof identity === 'function')
      throw new TypeError('"verify" gave a function; pass that function itself');
    return identity || refuse(new StatusError(Code.UNAUTHENTICATED, 'The bearer token is not valid'));
  }

  return orderedServerInterceptor(({ path }, ownRequest) => ({
    hooks: {
      onRequestHeaders(metadata) {
        const request = requireRequest(OWNER, ownRequest());
        if (isPublic(path)) return undefined;
        const [header] = metadata.get('authorization');
        metadata.remove('authorization');
        const token = typeof header === 'string' ? BEARER.exec(header)?.[1] : undefined;
        if (token === undefined)
          return refuse(new StatusError(Code.UNAUTHENTICATED, 'A bearer token is required'));
        return andThen(
          () => verify(token, { method: path }),
          (identity) => request.setValue(IDENTITY, checkIdentity(identity)),
          (error) => refuse(redact(error, token)),
        );
      },
    },
  }));
}

/** Copies an error and adds the `challenge` trailers. The error's own trailers win. */
function challenged({ code, details, metadata, cause }: StatusError, challenge: Metadata): StatusError {
  const trailers = challenge.clone();
  for (const key of Object.keys(metadata.toJSON())) trailers.remove(key);
  trailers.merge(metadata);
  return new StatusError(code, details, trailers, cause === undefined ? undefined : { cause });
}
