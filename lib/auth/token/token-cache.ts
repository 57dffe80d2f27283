import type { Metadata } from '@grpc/grpc-js';
import { currentScope, runOutsideRequests } from '../../context/store.js';
import { describeError } from '../../observe/describe-error.js';
import { warn } from '../../support/warnings.js';
import { BackOff } from './back-off.js';
import { RefreshBrake } from './refresh-brake.js';
import { noToken, toToken, type GetToken, type Token } from './token.js';

interface Refresh {
  /** The server's refusal of a token caused this refresh. Otherwise it is the first fetch, or a renewal by expiry. */
  readonly isForRefusal: boolean;
  readonly challenge: Metadata | undefined;
  result?: Promise<Token | undefined>;
  timer?: NodeJS.Timeout;
}

/** A renewal is tried again within seconds, so a failure or two harm nothing. */
const FAILURES_TO_WARN = 3;

const isGood = (token: Token | undefined): token is Token => token !== undefined && Date.now() < token.dropAt;

/** One token, and at most one refresh that all calls share. */
export class TokenCache {
  private token: Token | undefined;
  private refresh: Refresh | undefined;
  /** The refused `authorization` header, until a refresh has dealt with that refusal. */
  private refusal: { header: string | undefined } | undefined;
  private lastChallenge: Metadata | undefined;
  private readonly brake = new RefreshBrake();
  private readonly renewals = new BackOff();

  constructor(
    private readonly getToken: GetToken,
    private readonly timeoutMs: number,
  ) {}

  /** Whether the running code is `getToken` itself, whose own calls cannot wait for its result. */
  get isInsideRefresh(): boolean {
    return this.refresh !== undefined && currentScope()?.task === this.refresh;
  }

  get(): Token | Promise<Token | undefined> {
    const { token } = this;
    if (!isGood(token)) return this.join();
    if (Date.now() >= token.renewAt && this.refresh === undefined && !this.renewals.isPaused) this.renew();
    return token;
  }

  /** Takes note that the server let in a call made with `used`. */
  accept(used: Token | undefined, method: string, isRepeat: boolean): void {
    if (used !== undefined && used === this.token) this.brake.noteAcceptance(method, isRepeat);
  }

  /**
   * Takes note that a call made with `used` was refused, and says whether the next attempt will have another
   * token. A late refusal of an old token changes nothing.
   */
  refuse(used: Token | undefined, challenge: Metadata, unrepeatedMethod: string | undefined): boolean {
    if (this.token !== undefined && this.token !== used) return true;
    this.lastChallenge = challenge;
    if (!this.brake.allowsRefresh(unrepeatedMethod) && this.token !== undefined) return false;
    this.token = undefined;
    if (this.refresh?.isForRefusal !== true) this.refusal = { header: used?.header };
    return true;
  }

  /** Refreshes in the background, before the token expires. That fails no call, and does not keep the process alive. */
  private renew(): void {
    this.join().catch(({ message }: Error) => {
      if (this.renewals.failures !== FAILURES_TO_WARN) return;
      warn(
        'GRPC_CONTEXT_TOKEN_RENEWAL',
        `renewals keep failing, so calls will fail when the token expires. ${message}`,
      );
    });
    this.refresh?.timer?.unref();
  }

  private join(): Promise<Token | undefined> {
    this.refresh?.timer?.ref();
    if (this.refresh?.result !== undefined) return this.refresh.result;
    const isForRefusal = this.refusal !== undefined;
    const challenge = isForRefusal || this.token !== undefined ? this.lastChallenge?.clone() : undefined;
    const refresh: Refresh = (this.refresh = { isForRefusal, challenge });
    this.refusal = undefined;
    return (refresh.result = runOutsideRequests(() => this.run(refresh), refresh));
  }

  private async run(refresh: Refresh): Promise<Token | undefined> {
    let token: Token | undefined;
    try {
      token = toToken(await this.ask(refresh));
    } finally {
      clearTimeout(refresh.timer);
      this.refresh = undefined;
      if (isGood(token)) this.renewals.reset();
      else if (isGood(this.token)) this.renewals.pause();
    }
    // A refusal came during this refresh, which gave no token or the refused one. Ask again, with the challenge.
    if (this.refusal !== undefined && (token === undefined || token.header === this.refusal.header))
      return this.join();
    if (token !== undefined && (refresh.isForRefusal || this.refusal !== undefined)) this.brake.noteRefresh();
    this.refusal = undefined;
    if (isGood(token) || !isGood(this.token)) this.token = token;
    return this.token;
  }

  private ask(refresh: Refresh): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const timeOut = (): void =>
        reject(noToken(`did not finish within refreshTimeoutMs (${this.timeoutMs})`));
      refresh.timer = setTimeout(timeOut, this.timeoutMs);
      Promise.resolve()
        .then(() => this.getToken({ challenge: refresh.challenge }))
        // Report only the error's type. Its message may quote a token, which we do not know and so cannot redact.
        .catch((error) => reject(noToken(`threw (${describeError(error).type})`)))
        .then(resolve, reject);
    });
  }
}
