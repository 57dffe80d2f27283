import { status, type Metadata } from '@grpc/grpc-js';
import { Catch, HttpException, type RpcExceptionFilter } from '@nestjs/common';
import * as microservices from '@nestjs/microservices';
import { recordError, StatusError } from 'grpc-request-context';
import { throwError } from 'rxjs';

@Catch()
export class GrpcErrorFilter implements RpcExceptionFilter {
  catch(error: unknown) {
    // The access line shows a StatusError only if it has a cause.
    if (error instanceof StatusError && error.cause === undefined) {
      error = new StatusError(error.code, error.details, error.metadata, { cause: error });
    }
    const answer = recordError(error);
    return throwError(() => answer);
  }
}

const CODES: Record<number, status> = {
  400: status.INVALID_ARGUMENT,
  401: status.UNAUTHENTICATED,
  403: status.PERMISSION_DENIED,
  404: status.NOT_FOUND,
  409: status.ALREADY_EXISTS,
  422: status.INVALID_ARGUMENT,
  429: status.RESOURCE_EXHAUSTED,
  501: status.UNIMPLEMENTED,
  503: status.UNAVAILABLE,
  504: status.DEADLINE_EXCEEDED,
};

// NestJS 11 has no GrpcException.
const { RpcException } = microservices;
const GrpcException: typeof RpcException = Object(microservices).GrpcException ?? RpcException;

type Body = { code?: status; message?: unknown; details?: unknown; metadata?: Metadata };

export function mapError(error: unknown): StatusError | undefined {
  if (error instanceof HttpException) {
    const { message = error.message }: Body = Object(error.getResponse());
    const otherwise = error.getStatus() < 500 ? status.FAILED_PRECONDITION : status.INTERNAL;
    return new StatusError(CODES[error.getStatus()] ?? otherwise, String(message));
  }
  if (error instanceof RpcException || error instanceof GrpcException) {
    // An error that is only wrapped was not written for the client.
    if (error.getError() instanceof Error) return undefined;
    const { code = status.UNKNOWN, details = error.message, metadata }: Body = Object(error.getError());
    return new StatusError(code, String(details), metadata);
  }
  return undefined;
}
