import { changeDefinition, type ClientMethod } from '../grpc-js/method-definition.js';
import { snapshot } from './snapshot.js';

/** A request message as it was when written. If `bytes` is set, it is sent instead of serializing `message`. */
export interface HeldRequest {
  readonly message: unknown;
  readonly bytes?: Buffer;
}

const OWNER = Symbol.for('grpc-request-context.request-bytes.v1');
type Serializer = ((message: unknown) => Buffer) & { [OWNER]?: RequestBytes };

/**
 * Wraps a call's request serializer to choose the bytes that are sent, while later interceptors still see an object.
 */
export class RequestBytes {
  private readonly serialize: Serializer;
  private current: HeldRequest | undefined;

  /** Must run before later interceptors are created, so that their `RequestBytes` wrap this one's serializer. */
  constructor(method: ClientMethod) {
    this.serialize = method.requestSerialize;
    const serialize: Serializer = (message) => this.pinnedBytes(message) ?? this.serialize(message);
    serialize[OWNER] = this;
    changeDefinition(method, { requestSerialize: serialize });
  }

  /** Saves a request from later changes by its writer: as a copy, or as bytes if it cannot be copied exactly. */
  hold(original: unknown): HeldRequest {
    const { message, isExact } = snapshot(original);
    const bytes = this.serialize[OWNER]?.pinnedBytes(original) ?? (isExact ? undefined : this.take(original));
    return { message, bytes };
  }

  /** Serializes a message now. Gives `undefined` if that throws: grpc-js will hit the same error and report it. */
  take(message: unknown): Buffer | undefined {
    try {
      const bytes = this.serialize(message);
      // A pass-through serializer returns the caller's own Buffer, which the caller may reuse.
      return bytes === message ? Buffer.from(bytes) : bytes;
    } catch {
      return undefined;
    }
  }

  /** Sets the request about to be sent, whose `bytes` the serializer will return. `undefined` releases it. */
  pin(request: HeldRequest | undefined): void {
    this.current = request;
  }

  private pinnedBytes(message: unknown): Buffer | undefined {
    const { current } = this;
    const bytes = current !== undefined && current.message === message ? current.bytes : undefined;
    return bytes ?? this.serialize[OWNER]?.pinnedBytes(message);
  }
}
