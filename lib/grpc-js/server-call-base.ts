// The first interceptor in a server's list is given grpc-js's own call, and some read its private fields, most often
// `metadata`. One that is moved down to make room for ours would find nothing there, and crash the server.
import { ServerInterceptingCall } from './version.js';

const PRIVATE_FIELDS = ['metadata', 'stream', 'handler', 'host', 'deadline', 'connectionInfo'];

/** The base of our server interceptors' calls. It shows those fields of the call beneath it. */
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
