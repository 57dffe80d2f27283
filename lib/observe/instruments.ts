import {
  createNoopMeter,
  metrics,
  type Attributes,
  type Histogram,
  type Meter,
  type MeterProvider,
} from '@opentelemetry/api';
import { addEndAttributes, methodName, SCOPE, startAttributes } from './conventions.js';
import type { FinishedCall, Side } from './finished-call.js';
import { GrpcInstruments } from './grpc-instruments.js';

const BUCKETS_S = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];
/** Beyond this many methods, as on a generic proxy, one with no open call is forgotten. */
const MAX_IDLE_METHODS = 2000;

const cached: { [side in Side]?: { provider: MeterProvider; instruments: Instruments | undefined } } = {};

/**
 * The instruments of the current provider, if any. Checked on each call, since a meter taken before the SDK
 * starts stays a no-op.
 */
export function currentInstruments(side: Side): Instruments | undefined {
  const provider = metrics.getMeterProvider();
  if (cached[side]?.provider !== provider) {
    const meter = provider.getMeter(...SCOPE);
    cached[side] = {
      provider,
      instruments: meter === createNoopMeter() ? undefined : new Instruments(meter, side),
    };
  }
  return cached[side].instruments;
}

/** What all the interceptors of one side record to. */
export class Instruments {
  private readonly duration: Histogram;
  /**
   * Open calls by method path. The SDK reads them when it collects, which costs far less than reporting each change.
   */
  private readonly openCalls = new Map<string, number>();
  private grpcInstruments: GrpcInstruments | undefined;

  constructor(
    private readonly meter: Meter,
    private readonly side: Side,
  ) {
    this.duration = meter.createHistogram(`rpc.${side}.call.duration`, {
      description: `The duration of gRPC calls, as the ${side} sees them`,
      unit: 's',
      advice: { explicitBucketBoundaries: BUCKETS_S },
    });
    const options = { description: `The gRPC calls that the ${side} has under way`, unit: '{call}' };
    meter
      .createObservableUpDownCounter(`request_context.${side}.open_calls`, options)
      .addCallback((result) => {
        this.openCalls.forEach((count, path) => result.observe(count, { 'rpc.method': methodName(path) }));
      });
  }

  /** Made on first use, so that they are not exported unless an interceptor asks for them. */
  get grpc(): GrpcInstruments {
    return (this.grpcInstruments ??= new GrpcInstruments(this.meter, this.side));
  }

  addOpenCalls(path: string, change: 1 | -1): void {
    const count = (this.openCalls.get(path) ?? 0) + change;
    if (count === 0 && this.openCalls.size > MAX_IDLE_METHODS) this.openCalls.delete(path);
    else this.openCalls.set(path, count);
  }

  recordDuration(call: FinishedCall, own: Attributes | undefined): void {
    // A server's address comes from the caller's `:authority`, so as an attribute it would allow unbounded series.
    const server = call.side === 'client' ? call.server : undefined;
    const attributes = addEndAttributes(startAttributes(call.method, server), call);
    this.duration.record(call.durationMs / 1000, Object.assign(attributes, own));
  }
}
