import {
  Metadata,
  type ServerInterceptingCallInterface,
  type ServerInterceptor,
  type ServerMethodDefinition,
  type StatusObject,
} from '@grpc/grpc-js';
import { callSafely, type Awaitable } from '../support/promises.js';
import type { RequestState } from '../context/request-state.js';
import type { CapturedContext } from '../context/store.js';
import { ServerCallBase } from '../grpc-js/server-call-base.js';
import { checkOwnVersion } from '../grpc-js/version.js';
import type { ServerListener } from '../grpc-js/wire-events.js';
import { guardOf } from '../server/guard-of.js';
import { GuardedCall, type Layer } from '../server/guarded-call.js';
import type { PartialStatus } from '../grpc-js/status-tap.js';
import { copyStatus, type CallHooks } from './hooks.js';
import { Gate, Lane, type LaneOwner } from './lane.js';
import { snapshot } from './snapshot.js';

/** What `decode` gives for a message that the handler is not to see. */
export const HIDDEN = Symbol('hidden message');

/** A user's hooks, and the steps that only our own interceptors may take. */
export interface ServerPlan {
  readonly hooks: CallHooks;
  /** Runs in place of `onRequestMessage`, and gives what is passed on. */
  readonly decode?: (message: unknown) => Awaitable<unknown>;
  /** May fail the call before the handler learns that the requests have ended. */
  readonly checkHalfClose?: () => void;
}

/** `request()` is the call's own request once its headers are in, if the context interceptor came before. */
export type ServerPlanner = (
  method: ServerMethodDefinition<unknown, unknown>,
  request: () => RequestState | undefined,
) => ServerPlan | undefined;

export function orderedServerInterceptor(planner: ServerPlanner): ServerInterceptor {
  checkOwnVersion();
  return (method, call) => {
    const known = guardOf(call);
    const guard = known ?? new GuardedCall(call, method).open();
    const inner = known === undefined ? guard : call;
    // A call that has closed already gets no more events, so hooks would never see its end.
    const plan = guard.isOver ? undefined : guard.run(() => planner(method, () => guard.request));
    if (plan === undefined) return inner as ReturnType<ServerInterceptor>;
    return new OrderedServerCall(inner, guard, plan, method);
  };
}

/** Runs a plan on a server call, keeping each direction in order while its steps wait. */
class OrderedServerCall extends ServerCallBase implements ServerListener, Layer, LaneOwner {
  private readonly requests = new Lane(this);
  private readonly responses = new Lane(this);
  /**
   * Closed during a write. grpc-js's `ServerInterceptingCall` never sends a status that comes while it holds a message.
   */
  private readonly written = new Gate(true);
  /** Responses may skip the lane: no hook checks them, and no request check can fail the call once the handler runs. */
  private readonly passesResponses: boolean;
  private context: CapturedContext | undefined;
  private listener: ServerListener | undefined;
  private headersQueued = false;
  private statusSent = false;

  constructor(
    private readonly inner: ServerInterceptingCallInterface,
    private readonly guard: GuardedCall,
    private readonly plan: ServerPlan,
    private readonly method: ServerMethodDefinition<unknown, unknown>,
  ) {
    super(inner);
    const { hooks, decode } = plan;
    const checksStream =
      method.requestStream && (decode ?? plan.checkHalfClose ?? hooks.onRequestMessage) !== undefined;
    this.passesResponses = !checksStream && !hooks.onResponseHeaders && !hooks.onResponseMessage;
    guard.addLayer(this);
  }

  fail(error: unknown): void {
    const { code, details, metadata } = this.guard.statusFor(error);
    this.close();
    if (this.statusSent || this.guard.isOver) return;
    this.statusSent = true;
    this.guard.progress.interrupt();
    const send = (): void => this.inner.sendStatus({ code, details, metadata: metadata.clone() });
    // A new lane, since `close()` has just closed the request and response lanes.
    new Lane(this).push(() => this.written.wait(), send);
  }

  onForwardError(error: unknown): void {
    this.close();
    this.guard.abandon(error);
  }

  override start(listener: ServerListener): void {
    this.listener = listener;
    this.inner.start(this);
  }

  onReceiveMetadata(metadata: Metadata): void {
    this.context = this.guard.extendContext();
    this.receive(
      () => this.plan.hooks.onRequestHeaders?.(metadata),
      () => this.listener?.onReceiveMetadata(metadata),
    );
  }

  onReceiveMessage(message: unknown): void {
    const { hooks, decode } = this.plan;
    if (decode !== undefined) {
      this.receive(
        () => decode(message),
        (passed) => (passed === HIDDEN ? this.inner.startRead() : this.listener?.onReceiveMessage(passed)),
      );
    } else if (hooks.onRequestMessage === undefined && this.mayPassRequest) {
      this.listener?.onReceiveMessage(message);
    } else {
      this.receive(
        () => hooks.onRequestMessage?.(message),
        () => this.listener?.onReceiveMessage(message),
      );
    }
  }

  onReceiveHalfClose(): void {
    if (this.plan.checkHalfClose === undefined && this.mayPassRequest)
      return this.listener?.onReceiveHalfClose();
    this.receive(
      () => this.plan.checkHalfClose?.(),
      () => this.listener?.onReceiveHalfClose(),
    );
  }

  onCancel(): void {
    this.close();
    this.listener?.onCancel();
  }

  onEnd(status: StatusObject): void {
    const { hooks } = this.plan;
    this.close();
    if (hooks.onEnd === undefined) return;
    const run = (): void =>
      callSafely(
        () => hooks.onEnd?.(copyStatus(status)),
        (error) => this.guard.noteError(error, true, true),
      );
    if (this.context === undefined) run();
    else this.context.runInAsyncScope(run);
  }

  override sendMetadata(metadata?: Metadata): void {
    if (this.headersQueued) return;
    this.headersQueued = true;
    if (this.mayPassResponse) return this.inner.sendMetadata(metadata ?? new Metadata());
    const headers = metadata?.clone() ?? new Metadata();
    this.push(
      this.responses,
      () => this.plan.hooks.onResponseHeaders?.(headers),
      () => this.inner.sendMetadata(headers),
    );
  }

  override sendMessage(given: unknown, callback: () => void): void {
    if (!this.method.responseStream) this.guard.noteAnswer();
    if (this.mayPassResponse) return this.inner.sendMessage(given, callback);
    this.sendMetadata();
    if (!this.responses.isClear || !this.written.isOpen) this.push(this.responses, () => this.written.wait());
    const mayWait = !this.responses.isClear || this.plan.hooks.onResponseMessage !== undefined;
    const message = mayWait ? snapshot(given).message : given;
    this.push(
      this.responses,
      () => this.plan.hooks.onResponseMessage?.(message),
      () => {
        this.written.close();
        this.inner.sendMessage(message, () => {
          this.written.open();
          this.rejoin(callback);
        });
      },
    );
  }

  override sendStatus(status: PartialStatus): void {
    this.guard.noteAnswer();
    this.requests.close();
    if (this.mayPassResponse) return this.passStatus(status);
    if (this.guard.needsHeadersBefore(status)) this.sendMetadata();
    this.push(
      this.responses,
      () => this.written.wait(),
      () => this.passStatus(status),
    );
  }

  private passStatus(status: PartialStatus): void {
    this.statusSent = true;
    this.close();
    this.inner.sendStatus(status);
  }

  private get mayPassResponse(): boolean {
    return this.passesResponses && this.responses.isClear;
  }

  private get mayPassRequest(): boolean {
    return this.requests.isClear && this.context?.isActive === true && this.isLive;
  }

  /** Asks the guard, since another interceptor may have failed the call before this one is told of the end. */
  private get isLive(): boolean {
    return !this.guard.isOver && this.guard.progress.state !== 'interrupted';
  }

  private receive<T>(check: () => T, forward: (result: Awaited<T>) => void): void {
    this.push(this.requests, check, (result) => {
      if (this.isLive) forward(result);
      else this.requests.close();
    });
  }

  private push<T>(lane: Lane, check: () => T, forward?: (result: Awaited<T>) => void): void {
    this.rejoin(() => lane.push(check, forward));
  }

  /**
   * Runs `fn` in this call's context: another request may write to the call, or an interceptor resume in any context.
   */
  private rejoin(fn: () => void): void {
    if (this.context === undefined) this.guard.run(fn);
    else this.context.rejoin(fn, undefined);
  }

  private close(): void {
    this.requests.close();
    this.responses.close();
  }
}
