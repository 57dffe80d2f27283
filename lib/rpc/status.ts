import { Metadata, status as Code, type StatusObject } from '@grpc/grpc-js';

export function isStatusCode(code: unknown): code is Code {
  return Number.isInteger(code) && (code as number) >= 0 && (code as number) <= 16;
}

/** A code that gRPC does not define is UNKNOWN, as its specification says. */
export function statusName(code: Code): string {
  return isStatusCode(code) ? Code[code] : 'UNKNOWN';
}

export function makeStatus(code: Code, details: string): StatusObject {
  return { code, details, metadata: new Metadata() };
}
