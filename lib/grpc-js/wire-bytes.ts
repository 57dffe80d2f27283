// An interceptor sees messages only as objects. Their bytes pass the private method `decompressMessage` of grpc-js's
// own server call on the way in, and `write` of its HTTP/2 stream on the way out, one whole message at a time.
type TakesMessage = (framed: Buffer, ...rest: unknown[]) => unknown;

/** gRPC prefixes each message with a compression flag (1 byte) and a length (4 bytes). */
const FRAMING_BYTES = 5;

export interface WireBytes {
  sent: number;
  received: number;
}

/** Counts a server call's message bytes, as they are on the wire. Gives `undefined` if `wire` is not grpc-js's. */
export function countWireBytes(wire: object): WireBytes | undefined {
  const call = wire as { decompressMessage?: TakesMessage; stream?: { write: TakesMessage } };
  const { decompressMessage, stream } = call;
  if (decompressMessage === undefined || stream === undefined) return undefined;
  const bytes = { sent: 0, received: 0 };
  const counting =
    (target: object, take: TakesMessage, direction: keyof WireBytes): TakesMessage =>
    (framed, ...rest) => {
      bytes[direction] += framed.length - FRAMING_BYTES;
      return take.call(target, framed, ...rest);
    };
  call.decompressMessage = counting(call, decompressMessage, 'received');
  stream.write = counting(stream, stream.write, 'sent');
  return bytes;
}
