// grpc-js's own server call reads its private field `listener` for each event, so it can be replaced after `start`.
import type { ServerInterceptingCallInterface } from '@grpc/grpc-js';

export type ServerListener = Parameters<ServerInterceptingCallInterface['start']>[0];

/** Runs a started call's message and half-close events through `enter`, before any interceptor sees them. */
export function bindWireEvents(wire: object, enter: (event: () => void) => void): void {
  const call = wire as { listener?: ServerListener | null; checkCancelled?: unknown };
  const { listener } = call;
  if (!listener || call.checkCancelled === undefined) return;
  call.listener = {
    onReceiveMetadata: (metadata) => listener.onReceiveMetadata(metadata),
    onReceiveMessage: (message) => enter(() => listener.onReceiveMessage(message)),
    onReceiveHalfClose: () => enter(() => listener.onReceiveHalfClose()),
    onCancel: () => listener.onCancel(),
  };
}
