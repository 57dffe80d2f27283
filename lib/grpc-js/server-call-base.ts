// A server's first interceptor gets grpc-js's own call, and some third-party ones read its private fields,
// most often `metadata`. Listed after ours, such an interceptor would read `undefined` and crash the server.
import { ServerInterceptingCall } from './version.js';

const PRIVATE_FIELDS = ['metadata', 'stream', 'handler', 'host', 'deadline', 'connectionInfo'];

/** The base class of our server interceptors' calls. It exposes those private fields of the call beneath it. */
export class ServerCallBase extends ServerInterceptingCall {
  static {
    for (const name of PRIVATE_FIELDS) {
      Object.defineProperty(this.prototype, name, {
        get(this: { nextCall?: Record<string, unknown> }) {
          return this.nextCall?.[name];
        },
        set(this: object, value: unknown) {
          Object.defineProperty(this, name, { value, writable: true, configurable: true });
        },
      });
    }
  }
}
