import { NodeSDK } from '@opentelemetry/sdk-node';
import { anInteger, aRecord, checkArgument, checkOptions } from '../support/options.js';
import { runOutsideRequests } from '../context/store.js';
import { withTimeout } from '../support/promises.js';

/** The options of the installed `NodeSDK`, and one more. */
export type TelemetryOptions = NonNullable<ConstructorParameters<typeof NodeSDK>[0]> & {
  /** How long `shutdown()` waits for the exporters. Default: 2000. */
  shutdownTimeoutMs?: number;
};

export interface Telemetry {
  /** Flushes and stops the SDK. Resolves `true` if that went cleanly and in time, and never rejects. */
  readonly shutdown: () => Promise<boolean>;
}

/** Starts the OpenTelemetry SDK from its options and the `OTEL_*` variables. Installs no signal handler. */
export function startTelemetry(options: TelemetryOptions = {}): Telemetry {
  checkArgument('startTelemetry', 'options', options, aRecord);
  const { shutdownTimeoutMs = 2000, ...sdkOptions } = options;
  checkOptions('startTelemetry', { shutdownTimeoutMs }, { shutdownTimeoutMs: anInteger(0) });
  const sdk = new NodeSDK(sdkOptions);
  runOutsideRequests(() => sdk.start());
  let result: Promise<boolean> | undefined;
  return { shutdown: () => (result ??= shutDown(sdk, shutdownTimeoutMs)) };
}

/** With the collector down, the SDK retries for seconds and then rejects. */
async function shutDown(sdk: NodeSDK, timeoutMs: number): Promise<boolean> {
  try {
    const stopped = sdk.shutdown().then(() => true);
    return (await withTimeout(stopped, timeoutMs)) ?? false;
  } catch {
    return false;
  }
}
