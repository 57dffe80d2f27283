import {
  status as Code,
  type InterceptorOptions,
  type Metadata,
  type NextCall,
  type StatusObject,
} from '@grpc/grpc-js';
import { BoundClientCall, CHANNEL_CLOSED, type WriteContext } from '../../client/bound-call.js';
import { noteClientError } from '../../client/context-call-of.js';
import { isChannelClosed } from '../../grpc-js/error-texts.js';
import { OrderedClientCall } from '../../hooks/ordered-client-call.js';
import { RequestBytes } from '../../hooks/request-bytes.js';
import { StatusError } from '../../rpc/status-error.js';
import { makeStatus } from '../../rpc/status.js';
import { REFUSAL_PREFIX } from '../signature/format.js';
import { RepeatBuffer } from './repeat-buffer.js';
import type { TokenCache } from './token-cache.js';
import type { Token } from './token.js';

export interface AuthSettings {
  readonly tokens: TokenCache;
  readonly maxReplayBytes: number;
  readonly forbidsRepeat: (method: string) => boolean;
}

/** A call may end with these before the server has looked at its token. */
const NO_VERDICT = new Set([Code.CANCELLED, Code.DEADLINE_EXCEEDED, Code.UNAVAILABLE]);

/** A call that is repeated once, with a new token, on UNAUTHENTICATED. Each attempt waits for its token in a hook. */
export class AuthorizedCall extends BoundClientCall {
  private readonly requests: RepeatBuffer;
  /** The request headers, unless they bring an `authorization` of the caller's own. */
  private headers: Metadata | undefined;
  private token: Token | undefined;
  private refusal: StatusObject | undefined;
  private readStarted = false;

  constructor(
    options: InterceptorOptions,
    nextCall: NextCall,
    private readonly settings: AuthSettings,
  ) {
    const hooks = { onRequestHeaders: (headers: Metadata) => this.awaitToken(headers) };
    super(options, (own) => new OrderedClientCall(own, nextCall, { hooks }));
    const maxBytes = this.method.requestStream ? settings.maxReplayBytes : Infinity;
    this.requests = new RepeatBuffer(new RequestBytes(this.method), maxBytes);
    this.makeInner();
  }

  private awaitToken(headers: Metadata): Promise<void> | void {
    if (this.headers === undefined) return;
    const token = this.settings.tokens.get();
    if (token instanceof Promise) return token.then((fresh) => this.authorize(headers, fresh));
    this.authorize(headers, token);
  }

  private authorize(headers: Metadata, token: Token | undefined): void {
    this.token = token;
    if (token !== undefined) headers.set('authorization', token.header);
    // `getToken` gave no token for the repeat, so fail with the first attempt's status.
    else if (this.refusal)
      throw new StatusError(Code.UNAUTHENTICATED, this.refusal.details, this.refusal.metadata);
  }

  protected begin(headers: Metadata): void {
    if (headers.get('authorization').length === 0) this.headers = headers;
    if (this.headers === undefined || this.settings.forbidsRepeat(this.method.path)) this.requests.forget();
    this.startAttempt(headers);
  }

  private startAttempt(headers: Metadata): void {
    this.inner.start(headers, this);
    this.requests.feedTo(this.inner);
    if (this.readStarted) this.inner.startRead();
  }

  protected write(context: WriteContext, message: unknown): void {
    this.requests.add(context, message);
  }

  override halfClose(): void {
    this.requests.close();
  }

  override startRead(): void {
    this.readStarted = true;
    super.startRead();
  }

  override onReceiveMetadata(metadata: Metadata): void {
    this.requests.forget();
    super.onReceiveMetadata(metadata);
  }

  protected override receiveMessage(message: unknown): void {
    if (!this.messageDelivered) this.noteAcceptance();
    super.receiveMessage(message);
  }

  private noteAcceptance(): void {
    this.settings.tokens.accept(this.token, this.method.path, this.refusal !== undefined);
  }

  /**
   * Whether a repeat could succeed. The cache is told even if this call cannot repeat, so the next gets a new token.
   */
  private noteRefusal({ details, metadata }: StatusObject, canRepeat: boolean): boolean {
    // The server refused the request signature, and not the token. A repeat gets a new signature.
    if (details?.startsWith(REFUSAL_PREFIX)) return true;
    return this.settings.tokens.refuse(
      this.token,
      metadata.clone(),
      canRepeat ? undefined : this.method.path,
    );
  }

  protected override receiveStatus(status: StatusObject): void {
    const { headers } = this;
    if (status.code !== Code.UNAUTHENTICATED) {
      if (!this.messageDelivered && !NO_VERDICT.has(status.code)) this.noteAcceptance();
      return this.finish(status);
    }
    const canRepeat = this.requests.isWhole && !this.messageDelivered;
    if (headers === undefined || this.refusal || !this.noteRefusal(status, canRepeat) || !canRepeat)
      return this.finish(status);

    this.refusal = status;
    this.resource.runInAsyncScope(this.repeat, this, headers);
    this.requests.forget();
  }

  private repeat(headers: Metadata): void {
    try {
      this.makeInner();
    } catch (error) {
      if (isChannelClosed(error)) return this.finish(makeStatus(Code.UNAVAILABLE, CHANNEL_CLOSED));
      noteClientError(this.options, error, false);
      return this.finish(makeStatus(Code.INTERNAL, 'A later interceptor threw'));
    }
    this.startAttempt(headers);
  }

  protected ended(): void {
    this.requests.clear();
  }
}
