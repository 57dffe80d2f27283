import type { RequestState } from '../context/request-state.js';
import { currentRequest } from '../context/store.js';

/** A request's lines at one destination. */
export interface Hold {
  readonly owner: object;
  /** The hold has been neither released nor dropped. It may be empty. */
  readonly isHolding: boolean;
  release(): void;
  /** Writes what it holds, and goes on holding. An older installed copy's hold cannot. */
  flush?(): void;
}

// All installed copies share this key, so that one's `releaseLogs` releases what another holds. It is a property of the
// request: a WeakMap would move requests to V8's old generation, and `runDetached` copies `values`.
const HOLDS = Symbol.for('grpc-request-context.held-lines.v1');
type Holding = RequestState & { [HOLDS]?: Hold[] | 'released' };

export function findHold(request: Holding, owner: object): Hold | 'released' | undefined {
  const all = request[HOLDS];
  return all === 'released' ? all : all?.find((hold) => hold.owner === owner);
}

export function addHold(request: Holding, hold: Hold): void {
  const all = request[HOLDS];
  if (all === undefined) request[HOLDS] = [hold];
  else if (all !== 'released') all.push(hold);
}

/** Releases a request's lines at every destination, unless it has ended well and they are gone. */
function releaseRequest(request: Holding): boolean {
  const all = request[HOLDS] ?? [];
  if (all === 'released') return true;
  if (request.ended && !request.failed && !all.some((hold) => hold.isHolding)) return false;
  request[HOLDS] = 'released';
  for (const hold of all) hold.release();
  return true;
}

/** An open stream is only flushed on an error, and goes on holding: it may last for days. */
export function isOpenStream(request: RequestState): boolean {
  return request.hasStream && !request.ended;
}

/** Writes a request's lines at every destination, since it has logged an error or has failed. */
export function releaseForError(request: Holding): void {
  const all = request[HOLDS] ?? [];
  if (all === 'released' || !isOpenStream(request)) return void releaseRequest(request);
  for (const hold of all) (hold.flush ?? hold.release).call(hold);
}

/**
 * Writes the lines that `holdLogs` holds for the current request, and lets its later lines pass at once.
 * Returns `false` outside a request, or once it has ended and its lines have been dropped.
 */
export function releaseLogs(): boolean {
  const request = currentRequest();
  return request !== undefined && releaseRequest(request);
}
