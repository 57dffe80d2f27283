// What the library promises outright, and so is checked on each run by itself and not by a comparison.
import grpc from '@grpc/grpc-js';

/** Keeps count of what is written and read on each hop, which is named by its call and its server. */
export class Ledger {
  #hops = new Map();
  #broken = [];

  constructor({ proxy }) {
    this.hasProxy = proxy !== undefined;
  }

  #hop({ call, party, side }) {
    const next = party === 'caller' && this.hasProxy ? 'proxy' : 'handler';
    const name = `${call} to the ${side === 'server' ? party : next}`;
    const end = () => ({ written: 0, read: 0 });
    if (!this.#hops.has(name)) this.#hops.set(name, { name, client: end(), server: end() });
    return this.#hops.get(name);
  }

  /** Takes the call object of one end of a hop. */
  watchWrites(who, stream) {
    const end = Object.assign(this.#hop(who)[who.side], { stream });
    const { write } = stream;
    if (write === undefined) return;
    stream.write = (...args) => {
      if (stream.writable) end.written++;
      return write.apply(stream, args);
    };
  }

  /** Takes what a caller, a proxy or a handler has seen. */
  noteEvent(who, event, { code } = {}) {
    const hop = this.#hop(who);
    const [reader, writer] = who.side === 'client' ? [hop.client, hop.server] : [hop.server, hop.client];
    if (event === 'message') reader.read++;
    if (event === 'error') reader.isWarned = true;
    if (event === 'status' && code === grpc.status.DEADLINE_EXCEEDED) hop.timedOutAt = Date.now();
    if (event === 'called') hop.calledAt = Date.now();
    if (event !== 'end' || reader.isWarned) return;
    const isEnded = writer.stream?.writableEnded;
    if (isEnded && reader.read === writer.written) return;
    this.#broken.push({
      name: `${hop.name}: the ${who.side} took a part of a stream for the whole`,
      isUpload: who.side === 'server',
      facts: { read: reader.read, written: writer.written, isEnded },
    });
  }

  noteAnswer(who) {
    this.#hop(who).answeredAt ??= Date.now();
  }

  noteLoggedAsOk(who) {
    this.#hop(who).isLoggedAsOk = true;
  }

  brokenPromises({ isWrapped }) {
    const broken = [...this.#broken];
    for (const { name, server, calledAt, answeredAt, timedOutAt, isLoggedAsOk } of this.#hops.values()) {
      const deadline = server.stream?.getDeadline();
      // A server counts from when it reads the headers. It cannot know how long they have lain in its socket.
      if (isLoggedAsOk && timedOutAt <= answeredAt && deadline <= timedOutAt)
        broken.push({
          name: `${name}: logged as OK after it timed out`,
          facts: { lateMs: answeredAt - deadline },
        });
      if (isWrapped && deadline <= calledAt)
        broken.push({ name: `${name}: started after its deadline`, facts: { lateMs: calledAt - deadline } });
    }
    return broken;
  }
}
