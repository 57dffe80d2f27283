import { isDeepStrictEqual } from 'node:util';
import { status as Code } from '@grpc/grpc-js';
import { logBindings } from '../context/log-fields.js';
import { aBoolean, aFunction } from '../support/options.js';
import { reportAsWarning, warnOnce, type Report, type WarningCode } from '../support/warnings.js';
import { parseAddress, parseTarget, type Address } from '../rpc/address.js';
import { aMethodSelector, compileSelector, type MethodSelector } from '../rpc/method-selector.js';
import { askLevel, defaultLogLevel, isFailure, type LevelPolicy } from './access-line.js';
import { describeError } from './describe-error.js';
import { ErrorTracker, type OnError } from './error-tracker.js';
import type { Side } from './finished-call.js';
import { aLogger, fieldsFirst, type Logger } from './logger.js';
import { aMetricsOption, type MetricsOptions } from './metrics-options.js';

/** How calls are logged, traced and measured, on either side. */
export interface ObserveOptions {
  /** Writes one access line for each call. Default: none. */
  logger?: Logger;
  /** The level of a call's access line. Default: `defaultLogLevel`. */
  logLevel?: LevelPolicy;
  /** Makes a line's `err`. `(error) => error` hands pino's serializers the original error. Default: a safe summary. */
  serializeError?: (error: unknown) => unknown;
  /** `false` leaves spans and trace headers to another instrumentation. Default: `true`. */
  tracing?: boolean;
  /**
   * Records durations and open calls when an SDK is registered. An object adds attributes or gRPC's own
   * instruments. Default: `true`.
   */
  metrics?: boolean | MetricsOptions;
  /** Methods that get no access line, span or metric, but still a context. Default: none. */
  ignore?: MethodSelector;
}

export const observeRules = {
  logger: aLogger,
  logLevel: aFunction,
  serializeError: aFunction,
  tracing: aBoolean,
  metrics: aMetricsOption,
  ignore: aMethodSelector,
};

/** What the records of one interceptor's calls share. */
export class Observer {
  readonly logger: Logger | undefined;
  readonly logLevel: LevelPolicy;
  readonly tracing: boolean;
  readonly metrics: MetricsOptions | undefined;
  readonly ignores: (method: string) => boolean;
  readonly tracker: ErrorTracker | undefined;
  private lastServer: { text: string; address: Address } | undefined;

  constructor(
    readonly side: Side,
    private readonly options: ObserveOptions & { onError?: OnError },
  ) {
    this.logger = options.logger && fieldsFirst(options.logger);
    this.logLevel = options.logLevel ?? defaultLogLevel;
    this.tracing = options.tracing ?? true;
    this.metrics =
      options.metrics === false ? undefined : options.metrics === true ? {} : { ...options.metrics };
    this.ignores = compileSelector(options.ignore);
    this.tracker = options.onError && new ErrorTracker(options.onError);
  }

  readonly report: Report = (message, error, code) => {
    if (error !== undefined) this.tracker?.tell(error);
    this.write(message, error, code);
  };

  /** For an error that no access line has taken. */
  writeError(method: string, error: unknown): void {
    this.write(`unexpected error in ${method}`, error);
  }

  /** Writes a problem as a line of its own, or as a process warning where there is no working logger. */
  private write(message: string, error: unknown, code?: WarningCode): void {
    try {
      if (this.logger === undefined) reportAsWarning(message, error, code);
      else if (error === undefined) this.logger.warn(logBindings(), message);
      else this.logger.error({ ...logBindings(), err: this.serializeError(error) }, message);
    } catch {
      reportAsWarning(message, error, code);
    }
  }

  /** Whether a call that ends with this code has gone wrong, by default or by this interceptor's `logLevel`. */
  isFailure(code: Code): boolean {
    if (code === Code.OK) return false;
    return isFailure(code) || ['warn', 'error', 'fatal'].includes(askLevel(this.logLevel, code, this.side));
  }

  serializeError(error: unknown): unknown {
    try {
      if (this.options.serializeError !== undefined) return this.options.serializeError(error);
    } catch (thrown) {
      warnOnce('GRPC_CONTEXT_SERIALIZE_ERROR', 'serializeError threw; using the default summary', thrown);
    }
    return describeError(error);
  }

  /** When a context interceptor is listed twice, the second does nothing. Warns if that loses any of its options. */
  noteListedTwice(first: Observer | undefined): void {
    const used = (first?.options ?? {}) as Record<string, unknown>;
    const lost = Object.entries(this.options).find(
      ([name, value]) => value !== undefined && !isDeepStrictEqual(value, used[name]),
    );
    if (lost === undefined) return;
    warnOnce(
      'GRPC_CONTEXT_LISTED_TWICE',
      `${this.side}ContextInterceptor is listed twice, so option "${lost[0]}" of the second has no effect; list it once`,
    );
  }

  /** Parses a server's `:authority` or a client's target, which seldom changes from call to call. */
  serverAddress(text: string): Address {
    if (this.lastServer?.text !== text) {
      this.lastServer = { text, address: this.side === 'server' ? parseAddress(text) : parseTarget(text) };
    }
    return this.lastServer.address;
  }
}
