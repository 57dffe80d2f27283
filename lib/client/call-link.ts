import type { AsyncResource } from 'node:async_hooks';
import type { InterceptingListener, InterceptorOptions } from '@grpc/grpc-js';
import { capture, captureScope, currentScope, type CapturedContext } from '../context/store.js';
import { bindCredentials, bindReplacedCredentials, type Sender } from '../grpc-js/bound-credentials.js';
import { channelCallOf, tapStart, type InnerCall } from '../grpc-js/client-chain.js';
import { unshared, useDefinition, type ClientMethod } from '../grpc-js/method-definition.js';

const LINK = Symbol('link');
type LinkedOptions = InterceptorOptions & { [LINK]?: CallLink };

/**
 * The state that all our interceptors on one client call share. It restores the caller's context in two places that our
 * interceptors do not wrap: call credentials, and the listeners of later third-party interceptors.
 */
export class CallLink implements Sender {
  readonly method: ClientMethod;
  private readonly isMethodCopied: boolean;
  private sending: CapturedContext;
  /** The caller's context with `scope.call` set to this link, so `isCallerActive` knows it after others extend it. */
  private marked: AsyncResource | undefined;

  private constructor(
    method: ClientMethod,
    private readonly caller: CapturedContext,
  ) {
    this.method = unshared(method);
    this.isMethodCopied = this.method !== method;
    this.sending = caller;
  }

  /** Finds the link of the call that has these options, or makes it. */
  static of(options: LinkedOptions, caller: CapturedContext): CallLink {
    const known = options[LINK];
    return known?.method === options.method_definition
      ? known
      : new CallLink(options.method_definition, caller);
  }

  /** A copy of an interceptor's options, for the next one. */
  passOn(given: InterceptorOptions): InterceptorOptions {
    // Not a spread: V8 adds properties to a spread's result so slowly that it costs a call 2%.
    const options: LinkedOptions = Object.assign({}, given);
    options.method_definition = this.method;
    options.credentials = bindCredentials(given.credentials, this);
    options[LINK] = this;
    return options;
  }

  /**
   * Links `inner`, which `nextCall` returned, and `last`, the end of its chain. If they differ, third-party
   * interceptors stand between them, and their inbound events are bound to the caller's context.
   */
  attach(inner: InnerCall, last: InnerCall): void {
    if (this.isMethodCopied) useDefinition(last, this.method);
    if (last === inner) return;
    bindReplacedCredentials(channelCallOf(last), this);
    tapStart(last, (listener) => {
      this.noteSender();
      return this.bind(listener);
    });
  }

  /** Captures the context for call credentials as the headers go on, with what earlier interceptors have added. */
  noteSender(): void {
    if (this.caller.isActive) this.sending = capture();
  }

  runAsSender<T>(fn: () => T): T {
    return this.sending.runInAsyncScope(fn);
  }

  /** Whether an inbound event is in the caller's context already, as opposed to the channel's. */
  get isCallerActive(): boolean {
    return this.marked !== undefined && currentScope()?.call === this;
  }

  private bind(listener: Partial<InterceptingListener> | undefined): InterceptingListener {
    const marked = (this.marked ??= this.caller.runInAsyncScope(() => {
      const scope = currentScope();
      return captureScope({
        request: scope?.request,
        branchFields: scope?.branchFields,
        task: scope?.task,
        call: this,
      });
    }));
    const enter = (event: () => void): void =>
      this.isCallerActive ? event() : marked.runInAsyncScope(event);
    return {
      onReceiveMetadata: (headers) => enter(() => listener?.onReceiveMetadata?.(headers)),
      onReceiveMessage: (message) => enter(() => listener?.onReceiveMessage?.(message)),
      onReceiveStatus: (status) => enter(() => listener?.onReceiveStatus?.(status)),
    };
  }
}
