import { randomUUID } from 'node:crypto';
import { nameProblem, TRACE_HEADERS, TRANSPORT_HEADERS } from './header-names.js';
import { aBoolean, aFunction, optional, type Rule } from '../support/options.js';
import { quote, warnOnce } from '../support/warnings.js';

export const DEFAULT_ID_HEADER = 'x-request-id';

// Visible ASCII but for " ' , < > and \. A comma separates the values of a repeated header.
const VALID_ID = /^[!#-&(-+\--;=?-[\]-~]{1,200}$/;
const ID_FORM = '1 to 200 visible ASCII characters without quotes, commas, backslashes or angle brackets';

/** How a server or an HTTP middleware finds a request's ID. */
export interface RequestIdOptions {
  /** The header that carries the ID. A list is tried in order, and its first name goes out. Default: `x-request-id`. */
  requestIdHeader?: string | readonly string[];
  /** Makes an ID for a request that brings no usable one. Default: a UUID v4. */
  generateRequestId?: () => string;
  /** `false`, for a public edge, ignores the caller's ID, trace parent and baggage. Default: `true`. */
  trustIncoming?: boolean;
}

function isRequestId(value: unknown): value is string {
  return typeof value === 'string' && VALID_ID.test(value);
}

export const aRequestId = optional(ID_FORM, isRequestId);

export const anIdHeader: Rule = (value) => {
  if (value === undefined) return undefined;
  const names: unknown[] = [value].flat();
  if (names.length === 0 || !names.every((name) => typeof name === 'string'))
    return 'must be a string, or a list of them';
  for (const given of names) {
    const name = given.toLowerCase();
    const taken = TRANSPORT_HEADERS.has(name) || TRACE_HEADERS.includes(name) || name.endsWith('-bin');
    const problem = taken ? 'cannot carry a text ID; use another name' : nameProblem(name);
    if (problem !== undefined) return `${value === given ? 'is' : 'has'} ${quote(given)}, which ${problem}`;
  }
  return undefined;
};

export function idHeaderNames(option: string | readonly string[] = DEFAULT_ID_HEADER): string[] {
  return [...new Set([option].flat().map((name) => name.toLowerCase()))];
}

export const requestIdRules = {
  requestIdHeader: anIdHeader,
  generateRequestId: aFunction,
  trustIncoming: aBoolean,
};

/** The first ID in a header's value, unless it is unfit for logs and for the next hop. */
export function parseRequestId(header: unknown): string | undefined {
  if (typeof header !== 'string') return undefined;
  if (VALID_ID.test(header)) return header;
  const first = header.split(',', 1)[0]?.trim();
  return isRequestId(first) ? first : undefined;
}

export function newRequestId(generate?: () => string): string {
  if (generate === undefined) return randomUUID();
  try {
    const id = generate();
    if (isRequestId(id)) return id;
    warnOnce(
      'GRPC_CONTEXT_GENERATE_REQUEST_ID',
      `generateRequestId must return ${ID_FORM}; using a UUID instead`,
    );
  } catch (error) {
    warnOnce('GRPC_CONTEXT_GENERATE_REQUEST_ID', 'generateRequestId threw; using a UUID instead', error);
  }
  return randomUUID();
}

export class RequestIdPolicy {
  /** The header names to read the ID from, in order. `header` is the first of them, and carries the ID out. */
  readonly headers: readonly string[];
  readonly header: string;
  readonly trustIncoming: boolean;
  private readonly generate: (() => string) | undefined;

  constructor(options: RequestIdOptions) {
    this.headers = idHeaderNames(options.requestIdHeader);
    this.header = this.headers[0] as string;
    this.trustIncoming = options.trustIncoming ?? true;
    this.generate = options.generateRequestId;
  }

  choose(readHeader: (name: string) => unknown): string {
    if (this.trustIncoming) {
      for (const name of this.headers) {
        const requestId = parseRequestId(readHeader(name));
        if (requestId !== undefined) return requestId;
      }
    }
    return newRequestId(this.generate);
  }
}
