// Call credentials are asked for their metadata when a connection is picked. For calls that wait while the
// channel connects, that is in the context of the first of them. Just before, the call's credentials are
// composed with the channel's, so a binding that outlasts `compose` serves both.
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
    // grpc-js takes a short cut where there are none.
    return NONE._equals(composed) ? composed : new BoundCredentials(composed, this.sender);
  }

  _equals(other: CallCredentials): boolean {
    return this.credentials._equals(other instanceof BoundCredentials ? other.credentials : other);
  }

  static unbound(credentials: CallCredentials): CallCredentials {
    return credentials instanceof BoundCredentials ? credentials.credentials : credentials;
  }
}

/** For a call's `credentials` option. It is needed where there is none too, for the channel's sake. */
export function bindCredentials(credentials: CallCredentials | undefined, sender: Sender): CallCredentials {
  return new BoundCredentials(BoundCredentials.unbound(credentials ?? NONE), sender);
}

/** Makes a call with bound credentials, or without the empty ones over `subchannel.getChannel()`, which takes none. */
export function makeWithCredentials(nextCall: NextCall, options: InterceptorOptions): InnerCall {
  try {
    return nextCall(options);
  } catch (error) {
    if (!isNotImplemented(error) || BoundCredentials.unbound(options.credentials ?? NONE) !== NONE)
      throw error;
    return nextCall({ ...options, credentials: undefined });
  }
}

/** Binds those that a later interceptor has put in the option's place. */
export function bindReplacedCredentials(call: ChannelCall | undefined, sender: Sender): void {
  if (call?.credentials === undefined || call.credentials instanceof BoundCredentials) return;
  call.setCredentials(bindCredentials(call.credentials, sender));
}
