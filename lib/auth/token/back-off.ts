const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 30_000;

/** Whether `time` was less than `spanMs` ago. A clock that has been set back ends the span, never extends it. */
export function isWithin(time: number, spanMs: number): boolean {
  const ageMs = Date.now() - time;
  return ageMs >= 0 && ageMs < spanMs;
}

/** Spaces out attempts that keep failing. It has no timer: the first call after a pause makes the next attempt. */
export class BackOff {
  /** How many attempts in a row have failed. */
  failures = 0;
  private pauseMs = 0;
  private pausedAt = 0;

  get isPaused(): boolean {
    return isWithin(this.pausedAt, this.pauseMs);
  }

  /** Starts a pause twice as long as the last. */
  pause(): void {
    this.pauseMs = Math.min(this.pauseMs * 2 || FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
    this.pausedAt = Date.now();
    this.failures++;
  }

  reset(): void {
    this.pauseMs = this.failures = 0;
  }
}
