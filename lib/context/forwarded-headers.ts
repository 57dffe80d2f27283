import type { Rule } from '../support/options.js';
import { quote } from '../support/warnings.js';
import { nameProblem, TRACE_HEADERS, TRANSPORT_HEADERS } from './header-names.js';
import { valuesProblem, wireSize, type HeaderMap, type Values } from './header-values.js';
import type { RequestState } from './request-state.js';

/** The key of the forwarded headers in `request.values`. The map is copied on write, so `runDetached` can share it. */
const FORWARDED = Symbol.for('grpc-request-context.forwarded-headers.v1');

const MAX_BYTES = 4096;
const MAX_ENTRIES = 32;

/** Headers that a wildcard never matches. They are forwarded only when listed by their full name. */
const NEVER_MATCHED = new Set([
  'authorization',
  'proxy-authorization',
  'cookie',
  'x-request-signature',
  ...TRACE_HEADERS,
]);

/** Why a header of this lower-case name cannot be sent on, if it cannot. */
export function forwardingProblem(name: string): string | undefined {
  if (TRANSPORT_HEADERS.has(name)) return 'is written by the transport on each hop; use another name';
  return name === 'grpc-trace-bin' ? undefined : nameProblem(name);
}

export const aForwardList: Rule = (list) => {
  if (list === undefined) return undefined;
  if (!Array.isArray(list) || !list.every((name) => typeof name === 'string'))
    return 'must be a list such as ["x-tenant-id", "x-b3-*"]';
  for (const name of list) {
    const problem = forwardingProblem(name.toLowerCase().replace(/\*$/, 'x'));
    if (problem !== undefined) return `has ${quote(name)}, which ${problem}`;
  }
  return undefined;
};

export function forwardedHeadersOf(request: RequestState | undefined): HeaderMap | undefined {
  return request?.values?.get(FORWARDED) as HeaderMap | undefined;
}

function fits(headers: HeaderMap): boolean {
  let [bytes, count] = [0, 0];
  headers.forEach((values, key) => {
    bytes += wireSize(key, values);
    count += values.length;
  });
  return bytes <= MAX_BYTES && count <= MAX_ENTRIES;
}

/** Adds, replaces or (given no values) removes a forwarded header. The caller has validated the key and values. */
export function setForwarded(request: RequestState, key: string, values: Values): void {
  const headers = new Map(forwardedHeadersOf(request));
  if (values.length === 0) headers.delete(key);
  else headers.set(key, values);
  if (!fits(headers)) {
    throw new RangeError(
      `header ${quote(key)} would take the forwarded headers over ${MAX_BYTES} bytes or ${MAX_ENTRIES} entries; ` +
        'send less, or move the data into a message',
    );
  }
  request.setValue(FORWARDED, headers);
}

/** The option `forwardHeaders`. */
export class ForwardList {
  private readonly names = new Set<string>();
  private readonly prefixes: string[] = [];

  constructor(list: readonly string[]) {
    for (const name of list.map((given) => given.toLowerCase())) {
      if (name.endsWith('*')) this.prefixes.push(name.slice(0, -1));
      else this.names.add(name);
    }
  }

  has(name: string): boolean {
    return this.names.has(name) || this.matches(name);
  }

  /** Gives a new request those of its headers that are listed, and that gRPC can carry. */
  take(request: RequestState, incoming: HeaderMap): void {
    const taken = new Map<string, Values>();
    const add = (name: string, values: Values | undefined): void => {
      if (!values?.length || name === request.requestIdHeader || valuesProblem(name, values)) return;
      if (!fits(taken.set(name, values.slice()))) taken.delete(name);
    };
    // Full names first, so that headers which match a wildcard cannot use up the size limit before them.
    for (const name of this.names) add(name, incoming.get(name));
    if (this.prefixes.length > 0)
      incoming.forEach((values, name) => !this.names.has(name) && this.matches(name) && add(name, values));
    if (taken.size > 0) request.setValue(FORWARDED, taken);
  }

  private matches(name: string): boolean {
    return (
      this.prefixes.some((prefix) => name.startsWith(prefix)) &&
      !NEVER_MATCHED.has(name) &&
      !forwardingProblem(name)
    );
  }
}
