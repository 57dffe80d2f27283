// The metrics recorder is the one object that belongs to a single server call, and that interceptors and
// handlers can all reach. A handler's object keeps the last interceptor's call in the private field `call`.
import { lastCallOf } from './call-chain.js';

export interface HasRecorder {
  getMetricsRecorder?(): object;
}

/** The object on which to store per-call state: the metrics recorder, or on an older grpc-js its own call. */
export function slotOf(call: HasRecorder): object {
  try {
    const recorder = call.getMetricsRecorder?.();
    if (recorder !== undefined) return recorder;
  } catch {
    // The server, or an interceptor on the way, comes from a grpc-js before 1.14.
  }
  const wire = lastCallOf((call as { call?: HasRecorder }).call ?? call);
  return wire === call ? wire : slotOf(wire);
}
