import type { Attributes } from '@opentelemetry/api';
import { isRecord, type Rule } from '../support/options.js';
import { ignoreRejection, isThenable } from '../support/promises.js';
import { tryOrWarn, quote, warnOnce } from '../support/warnings.js';

export interface MetricsOptions {
  /**
   * Gives more attributes for a call's histograms. It runs at the call's end, in the request's context. Keep
   * the number of distinct values small. Default: none.
   */
  attributes?: () => Attributes | undefined;
  /** Adds the instruments that gRPC exports in Go, Java, C++ and Python (gRFC A66). Default: `false`. */
  grpc?: boolean;
}

const CODE = 'GRPC_CONTEXT_METRIC_ATTRIBUTES';
const STANDARD = new Set([
  'rpc.system.name',
  'rpc.method',
  'rpc.status_code',
  'error.type',
  'server.address',
  'server.port',
  'grpc.method',
  'grpc.status',
  'grpc.target',
]);

export const aMetricsOption: Rule = (value) => {
  if (value === undefined || typeof value === 'boolean') return undefined;
  if (!isRecord(value)) return 'must be true or false, or an object such as { grpc: true }';
  const { attributes, grpc, ...others } = value;
  const [unknown] = Object.keys(others);
  if (unknown !== undefined) return `has the unknown option ${quote(unknown)}; use attributes, grpc`;
  if (attributes !== undefined && typeof attributes !== 'function')
    return 'must have a function as "attributes"';
  return grpc === undefined || typeof grpc === 'boolean' ? undefined : 'must have true or false as "grpc"';
};

/** The usable part of what the application's `attributes` gives. */
export function askAttributes({ attributes }: MetricsOptions): Attributes | undefined {
  return (
    attributes &&
    tryOrWarn(CODE, 'metrics.attributes threw; recording without them', () => usable(attributes()))
  );
}

function usable(given: unknown): Attributes | undefined {
  if (given === undefined) return undefined;
  if (isThenable(given) || !isRecord(given)) {
    ignoreRejection(given);
    warnOnce(
      CODE,
      'metrics.attributes must return an object such as { tenant }, at once; recording without it',
    );
    return undefined;
  }
  const entries = Object.entries(given).filter(([name, value]) => {
    if (value === undefined || value === null) return false;
    const problem = problemOf(name, value);
    if (problem !== undefined)
      warnOnce(CODE, `the metric attribute ${quote(name)} was left out, as ${problem}`);
    return problem === undefined;
  });
  return Object.fromEntries(entries) as Attributes;
}

function problemOf(name: string, value: unknown): string | undefined {
  if (STANDARD.has(name)) return 'it is a standard one; use another name';
  const isScalar = (part: unknown): boolean => ['string', 'number', 'boolean'].includes(typeof part);
  return [value].flat().every(isScalar)
    ? undefined
    : 'its value is no string, number or boolean; use String()';
}
