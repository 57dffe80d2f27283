// Type-checked with a target of ES2021, whose Error has no `cause`.
import { status } from '@grpc/grpc-js';
import { StatusError } from 'grpc-request-context';

const error = new StatusError(status.INTERNAL, 'Failed', undefined, { cause: new Error('Disk full') });
export const cause: unknown = error.cause;

// @ts-expect-error -- it is unknown, not any
export const text: string = error.cause;
// @ts-expect-error -- or else the lines above would prove nothing
export const plain: unknown = new Error().cause;
