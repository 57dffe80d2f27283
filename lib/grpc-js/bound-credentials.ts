// grpc-js runs call credentials when it picks a connection, so calls that queue while the channel connects
// all run theirs in one call's context. This wrapper restores each caller's context. It survives `compose`,
// by which grpc-js adds the channel's call credentials, so those run in the caller's context too.
import { CallCredentials, type InterceptorOptions, type Metadata, type NextCall } from '@grpc/grpc-js';
import type { ChannelCall, InnerCall } from './client-chain.js';
import { isNotImplemented } from './error-texts.js';

export interface Sender {
  runAsSender<T>(fn: () => T): T;
}

const NONE = CallCredentials.createEmpty();

class BoundCredentials extends CallCredentials {
  constructor(
    private readonly credentials: CallCredentials,
    private readonly sender: Sender,
  ) {
    super();
  }

  generateMetadata(options: Parameters<CallCredentials['generateMetadata']>[0]): Promise<Metadata> {
    return this.sender.runAsSender(() => this.credentials.generateMetadata(options));
  }

  compose(other: CallCredentials): CallCredentials {
    const composed = this.credentials.compose(other);
    // grpc-js has a fast path for empty credentials, which it knows by their class.
    return NONE._equals(composed) ? composed : new BoundCredentials(composed, this.sender);
  }

  _equals(other: CallCredentials): boolean {
    return this.credentials._equals(other instanceof BoundCredentials ? other.credentials : other);
  }

  static unbound(credentials: CallCredentials): CallCredentials {
    return credentials instanceof BoundCredentials ? credentials.credentials : credentials;
  }
}

/** Wraps a call's `credentials` option. A call with none needs a wrapper too, to bind those of the channel. */
export function bindCredentials(credentials: CallCredentials | undefined, sender: Sender): CallCredentials {
  return new BoundCredentials(BoundCredentials.unbound(credentials ?? NONE), sender);
}

/**
 * Calls `nextCall`. The channel from `subchannel.getChannel()` throws on any credentials, so if ours are only
 * an empty wrapper, this tries again without them.
 */
export function makeWithCredentials(nextCall: NextCall, options: InterceptorOptions): InnerCall {
  try {
    return nextCall(options);
  } catch (error) {
    if (!isNotImplemented(error) || BoundCredentials.unbound(options.credentials ?? NONE) !== NONE)
      throw error;
    return nextCall({ ...options, credentials: undefined });
  }
}

/** Binds the call's credentials again if a later interceptor has replaced the `credentials` option. */
export function bindReplacedCredentials(call: ChannelCall | undefined, sender: Sender): void {
  if (call?.credentials === undefined || call.credentials instanceof BoundCredentials) return;
  call.setCredentials(bindCredentials(call.credentials, sender));
}
