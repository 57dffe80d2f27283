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

/** The async context of one server call, which takes in what other people's interceptors add on the way. */
export class EventContext {
  // What grpc-js makes a call in is the context of whoever started the server.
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

  /** What `makeOwn` is to put in the context. */
  setRequest(request: RequestState, trace: Context = ROOT_CONTEXT): void {
    this.request = request;
    this.trace = trace;
  }

  /**
   * Lets the factories of later interceptors, and their `start`, run in the request. grpc-js calls them after our
   * factory has returned, in a tick that belongs to this one call.
   */
  enter(): void {
    if (this.request !== undefined) enterScope(this.request, this.trace);
  }

  /** Makes the present context, with the request put in, the call's own. */
  makeOwn(trace = this.trace): void {
    this.own = this.latest =
      this.request === undefined
        ? capture()
        : captureScope(this.request, trace === traceContext.active() ? undefined : trace);
  }

  /** For a hook or the handler: takes the present context, unless it is another request's, for later events. */
  extend(): CapturedContext {
    const isForeign = this.request !== undefined && currentRequest() !== this.request;
    return (this.latest = isForeign ? this.forEvents.runInAsyncScope(capture) : capture());
  }

  /** With nothing of what later interceptors have added. */
  get forEnd(): CapturedContext {
    if (this.own === undefined) this.makeOwn();
    return this.own as CapturedContext;
  }

  get forEvents(): CapturedContext {
    return this.latest ?? this.forEnd;
  }
}
