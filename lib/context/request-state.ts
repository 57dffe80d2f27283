import { setMaxListeners } from 'node:events';
import { performance } from 'node:perf_hooks';
import { callSafely } from '../support/promises.js';
import { reportAsWarning, type Report } from '../support/warnings.js';

export type LogFields = Record<string, unknown>;

/** The facts of the current request. */
export interface RequestContext {
  readonly requestId: string;
  /** The gRPC path, `/pkg.Service/Method`. */
  readonly method: string | undefined;
  /** The caller's address and port. */
  readonly peer: string | undefined;
  /** Epoch milliseconds. */
  readonly deadline: number | undefined;
  /** Aborts when the request ends without the handler's answer. */
  readonly signal: AbortSignal;
}

/** Where a transport takes checked headers and trailers. The first three methods say whether they were in time. */
export interface ResponseWriter {
  /** @param isList the values were given as an array */
  setHeader(key: string, values: readonly (string | Buffer)[], isList?: boolean): boolean;
  setTrailer(key: string, values: readonly (string | Buffer)[], isList?: boolean): boolean;
  sendHeaders(): boolean;
  /** The handler has given its answer, which may still be on its way out. */
  isAnswered(): boolean;
  /** For a transport that knows more of its handler than whether it has answered. */
  isHandlerAtWork?(): boolean;
  /** Ends the request as its own timer is about to. */
  timeOut?(): void;
  /** Notes an error of the handler's, and gives the StatusError to answer with. */
  statusFor?(error: unknown): Error;
}

/** For how long after a cancel a handler may be taken to be at work. Some never answer, and never settle. */
const MAX_REFUSAL_MS = 1000;

/** Work that stops when the request is cancelled. Cheaper than a listener on the signal. */
export interface Dependent {
  onRequestCancelled(): void;
}

interface Cancellation {
  readonly at: number;
  readonly makeReason: () => Error;
  /** Weak, since whatever keeps the context must not keep the call. */
  readonly response: WeakRef<ResponseWriter> | undefined;
}

export interface RequestInit {
  readonly requestId: string;
  readonly requestIdHeader: string;
  readonly method?: string;
  readonly peer?: string;
  readonly deadline?: number;
  readonly response?: ResponseWriter;
  readonly report?: Report;
  readonly fields?: LogFields;
  readonly values?: Map<symbol, unknown>;
}

/**
 * One request. Any timer, socket or promise made during it keeps this object alive, so it lets go of the
 * call at the end. What most requests never use is made on first use.
 */
export class RequestState {
  /** Makes the request its own outermost scope. */
  readonly request: RequestState = this;
  readonly requestId: string;
  readonly requestIdHeader: string;
  readonly method: string | undefined;
  readonly peer: string | undefined;
  readonly deadline: number | undefined;
  readonly report: Report;
  response: ResponseWriter | undefined;
  phase: 'open' | 'answered' | 'cancelled' = 'open';
  fields: LogFields | undefined;
  values: Map<symbol, unknown> | undefined;
  /** On the clock of `performance.now()`. */
  readonly startedAt: number = performance.now();
  ended = false;
  /** It has ended with a fault of the server's, an HTTP status of 500 or more, or a job's throw. */
  failed = false;

  private endListeners: (() => unknown)[] | undefined;
  private dependents: Set<Dependent> | undefined;
  private controller: AbortController | undefined;
  private cancellation: Cancellation | undefined;
  private view: RequestContext | undefined;

  constructor(init: RequestInit) {
    this.requestId = init.requestId;
    this.requestIdHeader = init.requestIdHeader;
    this.method = init.method;
    this.peer = init.peer;
    this.deadline = init.deadline;
    this.report = init.report ?? reportAsWarning;
    this.response = init.response;
    this.fields = init.fields;
    this.values = init.values;
  }

  get context(): RequestContext {
    const getSignal = (): AbortSignal => this.signal;
    return (this.view ??= Object.freeze({
      requestId: this.requestId,
      method: this.method,
      peer: this.peer,
      deadline: this.deadline,
      get signal() {
        return getSignal();
      },
    }));
  }

  private get signal(): AbortSignal {
    if (this.controller === undefined) {
      this.controller = new AbortController();
      setMaxListeners(0, this.controller.signal);
      if (this.phase === 'cancelled') this.abortSignal();
    }
    return this.controller.signal;
  }

  private abortSignal(): void {
    this.controller?.abort(this.cancellation?.makeReason());
  }

  /**
   * Whether the request is past passing on its deadline and cancellation. A cancelled one gets there when its
   * handler stops work, since a pool or a poller that it opened keeps its context for good.
   */
  get isAnswered(): boolean {
    if (this.cancellation === undefined)
      return this.phase === 'answered' || this.response?.isAnswered() === true;
    const response = this.cancellation.response?.deref();
    if (response === undefined || Math.abs(Date.now() - this.cancellation.at) >= MAX_REFUSAL_MS) return true;
    return !(response.isHandlerAtWork?.() ?? !response.isAnswered());
  }

  setValue(key: symbol, value: unknown): void {
    (this.values ??= new Map()).set(key, value);
  }

  addEndListener(listener: () => unknown): boolean {
    if (!this.ended) (this.endListeners ??= []).push(listener);
    return !this.ended;
  }

  addDependent(dependent: Dependent): void {
    if (this.phase === 'open') (this.dependents ??= new Set()).add(dependent);
  }

  removeDependent(dependent: Dependent): void {
    this.dependents?.delete(dependent);
  }

  /** Of `answer` and `cancel`, the first decides the phase for good. */
  answer(): void {
    if (this.phase !== 'open') return;
    this.phase = 'answered';
    this.dependents = undefined;
  }

  /** @param makeReason gives the signal's reason, if anyone ever asks for the signal */
  cancel(makeReason: () => Error): void {
    if (this.phase !== 'open') return;
    this.phase = 'cancelled';
    this.cancellation = { at: Date.now(), makeReason, response: this.response && new WeakRef(this.response) };
    const { dependents } = this;
    this.dependents = undefined;
    this.abortSignal();
    dependents?.forEach((dependent) => dependent.onRequestCancelled());
  }

  end(failed: boolean): void {
    if (this.ended) return;
    const listeners = this.endListeners;
    this.ended = true;
    this.failed = failed;
    this.endListeners = this.response = undefined;
    listeners?.forEach((listener) => {
      callSafely(listener, (error) => this.report('an onRequestEnd listener failed', error));
    });
  }
}

/** Not a method, since the request may be that of an older installed copy, which has only the field. */
export function replaceFields(request: RequestState, fields: LogFields): void {
  request.fields = fields;
}
