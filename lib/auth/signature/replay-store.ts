import { status as Code } from '@grpc/grpc-js';
import type { Awaitable } from '../../support/promises.js';
import { StatusError } from '../../rpc/status-error.js';

/** Remembers the nonces of accepted calls. Replicas of one service must share one. */
export interface ReplayStore {
  /** Atomically gives `true` the first time it sees `nonce`, and `false` for at least `ttlMs` after that. */
  claim(nonce: string, ttlMs: number): Awaitable<boolean>;
}

const MAX_NONCES = 100_000;

/** The default store. When full it refuses calls, since forgetting a live nonce would let a replay in. */
export class MemoryReplayStore implements ReplayStore {
  private readonly nonces = new Set<string>();
  /** The same nonces, grouped by the epoch second at which they expire. */
  private readonly expiring = new Map<number, string[]>();
  private sweptSecond = 0;

  claim(nonce: string, ttlMs: number): boolean {
    const now = Date.now();
    this.sweep(Math.floor(now / 1000));
    if (this.nonces.has(nonce)) return false;
    if (this.nonces.size >= MAX_NONCES) {
      throw new StatusError(
        Code.UNAVAILABLE,
        'The replay store is full; lower ttlMs or pass a larger replayStore',
      );
    }
    const second = Math.ceil((now + ttlMs) / 1000);
    const bucket = this.expiring.get(second);
    if (bucket === undefined) this.expiring.set(second, [nonce]);
    else bucket.push(nonce);
    this.nonces.add(nonce);
    return true;
  }

  private sweep(nowSecond: number): void {
    if (nowSecond === this.sweptSecond) return;
    this.sweptSecond = nowSecond;
    for (const [second, nonces] of this.expiring) {
      if (second > nowSecond) continue;
      for (const nonce of nonces) this.nonces.delete(nonce);
      this.expiring.delete(second);
    }
  }
}
