import { propagation } from '@opentelemetry/api';
import { isRecord, isText, type Rule } from '../support/options.js';
import { quote } from '../support/warnings.js';
import { aForwardList, ForwardList } from './forwarded-headers.js';
import { illegalNameProblem, isTraceHeader } from './header-names.js';
import { toText, type HeaderMap } from './header-values.js';
import { isReservedField, putFields } from './log-fields.js';
import { RequestIdPolicy, requestIdRules, type RequestIdOptions } from './request-id.js';
import type { RequestState } from './request-state.js';

const MAX_LOGGED_LENGTH = 256;

/** Incoming headers to forward or to log. A listed header is trusted even with `trustIncoming: false`. */
export interface TravellingHeaderOptions {
  /** Headers to send on with the request's calls, such as `['x-tenant-id', 'x-b3-*']`. Default: none. */
  forwardHeaders?: readonly string[];
  /** Headers to put on the request's log lines, each with its field's name. Default: none. */
  logHeaders?: Readonly<Record<string, string>>;
}

const someLoggedHeaders: Rule = (value) => {
  if (value === undefined) return undefined;
  if (!isRecord(value) || !Object.values(value).every(isText))
    return 'must be a record such as { "x-tenant-id": "tenant" }';
  for (const [name, field] of Object.entries(value as Record<string, string>)) {
    const problem = illegalNameProblem(name.toLowerCase());
    if (problem !== undefined) return `has ${quote(name)}, which ${problem}`;
    if (isReservedField(field))
      return `has the log field ${quote(field)}, which is reserved; use another name`;
  }
  return undefined;
};

export const travellingHeaderRules = { forwardHeaders: aForwardList, logHeaders: someLoggedHeaders };
export const incomingHeaderRules = { ...requestIdRules, ...travellingHeaderRules };

/** What a new request takes from its headers, on any transport. */
export class IncomingHeaders {
  readonly ids: RequestIdPolicy;
  private readonly forwarded: ForwardList | undefined;
  private readonly logged: [name: string, field: string][] | undefined;

  constructor(options: RequestIdOptions & TravellingHeaderOptions) {
    this.ids = new RequestIdPolicy(options);
    this.forwarded = options.forwardHeaders && new ForwardList(options.forwardHeaders);
    this.logged =
      options.logHeaders &&
      Object.entries(options.logHeaders).map(([name, field]) => [name.toLowerCase(), field]);
  }

  /** Whether `take` has anything to look for. */
  get isListing(): boolean {
    return this.forwarded !== undefined || this.logged !== undefined;
  }

  /** Whether a header of this lower-case name gives the ID, is forwarded or is logged. */
  reads(name: string): boolean {
    const isLogged = this.logged?.some(([logged]) => logged === name) ?? false;
    return isLogged || this.ids.headers.includes(name) || (this.forwarded?.has(name) ?? false);
  }

  /** Gives a new request its forwarded headers and log fields. Returns the logged ones as span attributes. */
  take(request: RequestState, headers: HeaderMap): Record<string, string[]> | undefined {
    this.forwarded?.take(request, headers);
    let attributes: Record<string, string[]> | undefined;
    for (const [name, field] of this.logged ?? []) {
      const values = headers.get(name);
      if (!values?.length) continue;
      const text = values.map(toText).join(', ').slice(0, MAX_LOGGED_LENGTH).toWellFormed();
      putFields(request, { [field]: text });
      attributes ??= {};
      // OpenTelemetry has deprecated `rpc.request.metadata.*`, but dashboards may still use it.
      attributes[`rpc.request.header.${name}`] = attributes[`rpc.request.metadata.${name}`] = [text];
    }
    return attributes;
  }

  /** The trace and ID headers to remove from an untrusted request, in case its handler forwards all its headers. */
  untrustedNames(present: Iterable<string>): string[] {
    const named = [...propagation.fields(), ...this.ids.headers].map((name) => name.toLowerCase());
    return [...present].filter(
      (name) =>
        (isTraceHeader(name) || named.includes(name)) &&
        name !== this.ids.header &&
        !this.forwarded?.has(name),
    );
  }
}
