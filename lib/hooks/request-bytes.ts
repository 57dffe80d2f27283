import type { InterceptorOptions } from '@grpc/grpc-js';

/**
 * Lets a message that is held back go out as it was when written, while later interceptors still see the
 * object. grpc-js makes the method definition for each call and reads its serializer at send time.
 */
export class RequestBytes {
  private readonly serialize: (message: unknown) => Buffer;
  private pinned: { message: unknown; bytes: Buffer } | undefined;

  /** Must be made before the later interceptors are, so that theirs build on this one. */
  constructor(method: InterceptorOptions['method_definition']) {
    const serialize = (this.serialize = method.requestSerialize);
    method.requestSerialize = (message: unknown) => {
      const { pinned } = this;
      return pinned !== undefined && pinned.message === message ? pinned.bytes : serialize(message);
    };
  }

  /** A message's bytes as of now. If it has none, grpc-js reports why when it tries for itself. */
  take(message: unknown): Buffer | undefined {
    try {
      const bytes = this.serialize(message);
      // A serializer for raw Buffers returns the caller's own.
      return bytes === message ? Buffer.from(bytes) : bytes;
    } catch {
      return undefined;
    }
  }

  /** Sets the bytes for the message that is passed on next. */
  pin(message: unknown, bytes: Buffer | undefined): void {
    this.pinned = bytes && { message, bytes };
  }

  clear(): void {
    this.pinned = undefined;
  }
}
