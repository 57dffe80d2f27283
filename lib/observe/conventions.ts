import { status as Code } from '@grpc/grpc-js';
import type { Attributes } from '@opentelemetry/api';
import type { Address } from '../rpc/address.js';
import { statusName } from '../rpc/status.js';
import { VERSION } from '../support/version.js';
import type { FinishedCall } from './finished-call.js';

/** The name, version and options of our tracer and meter. */
export const SCOPE = [
  'grpc-request-context',
  VERSION,
  { schemaUrl: 'https://opentelemetry.io/schemas/1.45.0' },
] as const;

const CALLER_FAULTS = new Set([
  Code.CANCELLED,
  Code.INVALID_ARGUMENT,
  Code.NOT_FOUND,
  Code.ALREADY_EXISTS,
  Code.PERMISSION_DENIED,
  Code.RESOURCE_EXHAUSTED,
  Code.FAILED_PRECONDITION,
  Code.ABORTED,
  Code.OUT_OF_RANGE,
  Code.UNAUTHENTICATED,
]);

export function isErrorStatus({ code, side }: FinishedCall): boolean {
  return code !== Code.OK && (side === 'client' || !CALLER_FAULTS.has(code));
}

/** `pkg.Service/Method` */
export function methodName(path: string): string {
  return path.startsWith('/') ? path.slice(1) : path;
}

export function startAttributes(path: string, server: Address | undefined): Attributes {
  return addServer({ 'rpc.system.name': 'grpc', 'rpc.method': methodName(path) }, server);
}

export function addServer(attributes: Attributes, server: Address | undefined): Attributes {
  if (server !== undefined) attributes['server.address'] = server.host;
  if (server?.port !== undefined) attributes['server.port'] = server.port;
  return attributes;
}

export function addEndAttributes(attributes: Attributes, call: FinishedCall): Attributes {
  const name = statusName(call.code);
  attributes['rpc.status_code'] = name;
  if (isErrorStatus(call)) attributes['error.type'] = name;
  return attributes;
}
