import { changeDefinition, type ClientMethod } from '../grpc-js/method-definition.js';

const MIN_MESSAGES = 16;
const MAX_MESSAGES = 1024;
const MAX_BYTES = 256 * 1024;

/**
 * Bounds how many responses are read while a client's hook is pending. grpc-js drops unread messages when a
 * call fails, so without reading ahead, a slow hook would lose messages that the caller would otherwise get.
 */
export class ReadAhead {
  private waiting = 0;
  private largestBytes = 0;

  constructor(method: ClientMethod) {
    if (!method.responseStream) return;
    const deserialize: (bytes: Buffer) => unknown = method.responseDeserialize;
    changeDefinition(method, {
      responseDeserialize: (bytes) => {
        this.largestBytes = Math.max(this.largestBytes, bytes.length);
        return deserialize(bytes);
      },
    });
  }

  add(): void {
    this.waiting++;
  }

  remove(): void {
    this.waiting--;
  }

  get isFull(): boolean {
    const { waiting } = this;
    return waiting >= MAX_MESSAGES || (waiting >= MIN_MESSAGES && waiting * this.largestBytes >= MAX_BYTES);
  }
}
