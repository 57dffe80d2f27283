// The instruments that gRPC's Go, Java, C++ and Python libraries export, as gRFC A66 defines them.
import type { Attributes, Counter, Histogram, Meter } from '@opentelemetry/api';
import { statusName } from '../rpc/status.js';
import { methodName } from './conventions.js';
import type { FinishedCall, Side } from './finished-call.js';

const BUCKETS_S = [
  0, 0.00001, 0.00005, 0.0001, 0.0003, 0.0006, 0.0008, 0.001, 0.002, 0.003, 0.004, 0.005, 0.006, 0.008, 0.01,
  0.013, 0.016, 0.02, 0.025, 0.03, 0.04, 0.05, 0.065, 0.08, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3, 0.4, 0.5, 0.65,
  0.8, 1, 2, 5, 10, 20, 50, 100,
];
/** From 4096 on, each power of four up to 2^32. */
const BUCKETS_BYTES = [0, 1024, 2048, ...Array.from({ length: 11 }, (_, index) => 4096 * 4 ** index)];

export class GrpcInstruments {
  private readonly duration: Histogram;
  private readonly server: { started: Counter; sent: Histogram; received: Histogram } | undefined;

  constructor(meter: Meter, side: Side) {
    const histogram = (name: string, description: string, unit: 's' | 'By'): Histogram =>
      meter.createHistogram(`grpc.${side}.call.${name}`, {
        description,
        unit,
        advice: { explicitBucketBoundaries: unit === 's' ? BUCKETS_S : BUCKETS_BYTES },
      });
    this.duration = histogram('duration', `The duration of gRPC calls, as the ${side} sees them`, 's');
    if (side === 'client') return;
    this.server = {
      started: meter.createCounter('grpc.server.call.started', {
        description: 'The gRPC calls that have begun',
        unit: '{call}',
      }),
      sent: histogram(
        'sent_total_compressed_message_size',
        "The bytes of a call's responses on the wire",
        'By',
      ),
      received: histogram(
        'rcvd_total_compressed_message_size',
        "The bytes of a call's requests on the wire",
        'By',
      ),
    };
  }

  recordStart(path: string): void {
    this.server?.started.add(1, { 'grpc.method': methodName(path) });
  }

  recordEnd({ method, code, target, durationMs, bytes }: FinishedCall, own: Attributes | undefined): void {
    const attributes: Attributes = {
      'grpc.method': methodName(method),
      'grpc.status': statusName(code),
      ...own,
    };
    // grpc-js writes a target with no authority as `dns:host:443`.
    if (target !== undefined) attributes['grpc.target'] = target.replace(/^dns:(?!\/\/)/, 'dns:///');
    this.duration.record(durationMs / 1000, attributes);
    if (bytes === undefined) return;
    this.server?.sent.record(bytes.sent, attributes);
    this.server?.received.record(bytes.received, attributes);
  }
}
