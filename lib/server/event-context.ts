import { context as traceContext, ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import type { RequestState } from '../context/request-state.js';
import {
  capture,
  captureScope,
  currentRequest,
  currentScope,
  enterScope,
  type CapturedContext,
} from '../context/store.js';

/** The async context of one server call. It grows to include what other libraries' interceptors add to it. */
export class EventContext {
  // grpc-js creates each call in the context of the code that started the server. These two record that
  // context, to tell it apart from what an interceptor has set for this call.
  private readonly startersScope = currentScope();
  private readonly startersTrace = traceContext.active();
  private request: RequestState | undefined;
  private trace: Context = ROOT_CONTEXT;
  private own: CapturedContext | undefined;
  private latest: CapturedContext | undefined;

  /** The trace context that another interceptor has made active for this call, if one has. */
  get othersTrace(): Context | undefined {
    const active = traceContext.active();
    if (active === this.startersTrace) return undefined;
    return currentScope() === this.startersScope || (this.request && currentRequest() === this.request)
      ? active
      : undefined;
  }

  /** Sets the request and trace that `enter` and `makeOwn` put in the context. */
  setRequest(request: RequestState, trace: Context = ROOT_CONTEXT): void {
    this.request = request;
    this.trace = trace;
  }

  /**
   * Enters the request's context for the rest of this tick, which belongs to this one call. grpc-js runs
   * later interceptors and their `start` after our interceptor has returned, so we cannot wrap them.
   */
  enter(): void {
    if (this.request !== undefined) enterScope(this.request, this.trace);
  }

  /** Captures the current context, with the request and trace added, as the call's base context. */
  makeOwn(trace = this.trace): void {
    this.own = this.latest =
      this.request === undefined
        ? capture()
        : captureScope(this.request, trace === traceContext.active() ? undefined : trace);
  }

  /**
   * Captures the context that a hook or the handler starts in, for the call's later events. If that context
   * is not this request's, the last captured one is used instead.
   */
  extend(): CapturedContext {
    const isForeign = this.request !== undefined && currentRequest() !== this.request;
    return (this.latest = isForeign ? this.forEvents.runInAsyncScope(capture) : capture());
  }

  /** The call's base context, without what later interceptors have added. The call's end runs in it. */
  get forEnd(): CapturedContext {
    if (this.own === undefined) this.makeOwn();
    return this.own as CapturedContext;
  }

  /** The most recently captured context. The call's later events run in it. */
  get forEvents(): CapturedContext {
    return this.latest ?? this.forEnd;
  }
}
