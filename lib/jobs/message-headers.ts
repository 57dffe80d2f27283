import { propagation } from '@opentelemetry/api';
import { TRACE_HEADERS } from '../context/header-names.js';
import { toHeaderMap, type HeaderMap } from '../context/header-values.js';
import type { IncomingHeaders } from '../context/incoming-headers.js';
import { isRecord } from '../support/options.js';
import { quote, warnOnce } from '../support/warnings.js';

/** Reads a queue message's headers, and warns of one that the job needs and that is in an unknown shape. */
export function readMessageHeaders(given: object, incoming: IncomingHeaders): HeaderMap {
  const entries = Object.entries(given).map(([name, value]) => [name, fromAwsAttribute(value)] as const);
  const headers = toHeaderMap(entries);
  const lost = entries.find(([name, value]) => {
    const key = name.toLowerCase();
    return !headers.has(key) && [value].flat().some((part) => part != null) && isNeeded(key, incoming);
  });
  if (lost !== undefined) {
    warnOnce(
      'GRPC_CONTEXT_JOB_HEADERS',
      `runWithContext cannot read ${quote(lost[0])} in "headers", and goes on without it; pass a record of ` +
        "strings or bytes, or an SQS or SNS message's MessageAttributes",
    );
  }
  return headers;
}

function isNeeded(name: string, incoming: IncomingHeaders): boolean {
  // A key `MessageAttributes` means that a whole SQS or SNS message was passed instead of its attributes.
  const names = [...TRACE_HEADERS, ...propagation.fields(), 'messageattributes'];
  return incoming.reads(name) || names.includes(name);
}

/** The value of an SQS or SNS attribute, as the SDK, a Lambda event or SNS's JSON has it. Else `value` itself. */
function fromAwsAttribute(value: unknown): unknown {
  if (!isRecord(value)) return value;
  const binary =
    value.BinaryValue ?? value.binaryValue ?? (value.Type === 'Binary' ? value.Value : undefined);
  // JSON has bytes as base64.
  if (typeof binary === 'string') return Buffer.from(binary, 'base64');
  return binary ?? value.StringValue ?? value.stringValue ?? value.Value ?? value;
}
