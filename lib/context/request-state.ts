import { setMaxListeners } from 'node:events';
import { performance } from 'node:perf_hooks';
import type { PeerCertificate } from 'node:tls';
import { callSafely } from '../support/promises.js';
import { reportAsWarning, type Report } from '../support/warnings.js';
import { Progress, type CallState } from './progress.js';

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
  /** The verified certificate of an mTLS caller, until the request ends. */
  readonly peerCertificate?: PeerCertificate | undefined;
}

/** Takes validated headers and trailers for one transport. The first three methods return `false` if it is too late. */
export interface ResponseWriter {
  /** @param isList the values were given as an array */
  setHeader(key: string, values: readonly (string | Buffer)[], isList?: boolean): boolean;
  setTrailer(key: string, values: readonly (string | Buffer)[], isList?: boolean): boolean;
  sendHeaders(): boolean;
  /** Notes an error of the handler's, and gives the StatusError to answer with. */
  statusFor?(error: unknown): Error;
  peerCertificate?(): PeerCertificate | undefined;
}

/** Work that stops when the request is cancelled. Cheaper than a listener on the signal. */
export interface Dependent {
  onRequestCancelled(): void;
}

export interface RequestInit {
  readonly requestId: string;
  readonly requestIdHeader: string;
  readonly method?: string;
  readonly peer?: string;
  readonly deadline?: number;
  readonly hasStream?: boolean;
  readonly progress?: Progress;
  readonly response?: ResponseWriter;
  readonly report?: Report;
  readonly fields?: LogFields;
  readonly values?: Map<symbol, unknown>;
}

/**
 * The state of one request. Any timer, socket or promise made during it keeps this object alive, so `end`
 * drops its reference to the call. Members that most requests never use are made lazily.
 */
export class RequestState {
  /** Makes the request a `Scope`, so that the store can hold it with no wrapper. */
  readonly request: RequestState = this;
  readonly requestId: string;
  readonly requestIdHeader: string;
  readonly method: string | undefined;
  readonly peer: string | undefined;
  readonly deadline: number | undefined;
  /** It is a gRPC call with a stream in either direction. */
  readonly hasStream: boolean;
  readonly progress: Progress;
  readonly report: Report;
  response: ResponseWriter | undefined;
  fields: LogFields | undefined;
  values: Map<symbol, unknown> | undefined;
  /** On the clock of `performance.now()`. */
  readonly startedAt: number = performance.now();
  ended = false;
  /** It has ended with a fault of the server's, an HTTP status of 500 or more, or a job's throw. */
  failed = false;
  /** The gRPC status code that it has ended with. */
  code: number | undefined;

  private endListeners: (() => unknown)[] | undefined;
  private dependents: Set<Dependent> | undefined;
  private controller: AbortController | undefined;
  private makeReason: (() => Error) | undefined;
  private view: RequestContext | undefined;

  constructor(init: RequestInit) {
    this.requestId = init.requestId;
    this.requestIdHeader = init.requestIdHeader;
    this.method = init.method;
    this.peer = init.peer;
    this.deadline = init.deadline;
    this.hasStream = init.hasStream ?? false;
    this.progress = init.progress ?? new Progress();
    this.report = init.report ?? reportAsWarning;
    this.response = init.response;
    this.fields = init.fields;
    this.values = init.values;
  }

  get context(): RequestContext {
    if (this.view !== undefined) return this.view;
    const getSignal = (): AbortSignal => this.signal;
    const view = {
      requestId: this.requestId,
      method: this.method,
      peer: this.peer,
      deadline: this.deadline,
      get signal() {
        return getSignal();
      },
    };
    // Not enumerable, so that logging or spreading the context does not read the certificate.
    Object.defineProperty(view, 'peerCertificate', { get: () => this.response?.peerCertificate?.() });
    return (this.view = Object.freeze(view));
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
    this.controller?.abort(this.makeReason?.());
  }

  get phase(): CallState {
    return this.progress.state;
  }

  /** Whether new child calls no longer inherit the request's deadline and cancellation. */
  get isAnswered(): boolean {
    return !this.progress.propagates;
  }

  setValue(key: symbol, value: unknown): void {
    (this.values ??= new Map()).set(key, value);
  }

  addEndListener(listener: () => unknown): boolean {
    if (!this.ended) (this.endListeners ??= []).push(listener);
    return !this.ended;
  }

  addDependent(dependent: Dependent): void {
    if (this.phase === 'open' || this.phase === 'interrupted') (this.dependents ??= new Set()).add(dependent);
  }

  removeDependent(dependent: Dependent): void {
    this.dependents?.delete(dependent);
  }

  answer(): void {
    this.progress.answer();
    if (this.phase === 'answered') this.dependents = undefined;
  }

  /** @param makeReason gives the signal's reason, if anyone ever asks for the signal */
  cancel(makeReason: () => Error): void {
    if (!this.progress.cancel()) return;
    this.makeReason = makeReason;
    const { dependents } = this;
    this.dependents = undefined;
    this.abortSignal();
    dependents?.forEach((dependent) => dependent.onRequestCancelled());
  }

  end(failed: boolean, code?: number): void {
    if (this.ended) return;
    const listeners = this.endListeners;
    this.ended = true;
    this.failed = failed;
    this.code = code;
    this.endListeners = this.response = undefined;
    listeners?.forEach((listener) => {
      callSafely(listener, (error) => this.report('an onRequestEnd listener failed', error));
    });
  }
}
