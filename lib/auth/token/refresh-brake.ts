import { BackOff } from './back-off.js';

/**
 * Limits token refreshes when a server refuses every token. Each refresh after a refusal starts a longer pause, in
 * which refusals cause no refresh. The pause ends once the server accepts the new token for the refused method.
 */
export class RefreshBrake {
  private readonly backOff = new BackOff();
  /** The method of a refused call that was not repeated. Its next call shows whether the new token works. */
  private awaitedMethod: string | undefined;
  /**
   * A token that is accepted during a pause and then refused may have been revoked, so it earns one refresh despite the
   * pause. Only one, or calls that alternate between an accepting and a refusing method would refresh each time.
   */
  private exception: 'none' | 'earned' | 'spent' = 'none';

  /** Takes note of a refusal of the current token, and says whether to get another. */
  allowsRefresh(unrepeatedMethod: string | undefined): boolean {
    if (this.backOff.isPaused) {
      this.awaitedMethod = undefined;
      if (this.exception !== 'earned') return false;
      this.exception = 'spent';
    }
    this.awaitedMethod = unrepeatedMethod;
    return true;
  }

  /** A refusal has led to a new token. */
  noteRefresh(): void {
    this.backOff.pause();
    if (this.exception === 'earned') this.exception = 'none';
  }

  noteAcceptance(method: string, isRepeat: boolean): void {
    if (isRepeat || method === this.awaitedMethod) {
      this.backOff.reset();
      this.awaitedMethod = undefined;
      this.exception = 'none';
    } else if (this.exception === 'none') {
      this.exception = 'earned';
    }
  }
}
