/** Rounds a duration to whole microseconds, for a log line or the debug page. */
export function roundMs(ms: number): number {
  return Math.round(ms * 1000) / 1000;
}
