import { logBindings } from '../context/log-fields.js';
import type { HookFactory } from '../hooks/hooks.js';
import { aLogger, fieldsFirst, type Logger } from '../observe/logger.js';
import { describePayload } from '../payload/describe-payload.js';
import { compileRedaction } from '../payload/secret-names.js';
import { aMethodSelector, compileSelector, type MethodSelector } from '../rpc/method-selector.js';
import { anInteger, checkOptions, isText, optional, required } from '../support/options.js';
import { attempt } from '../support/warnings.js';

export interface LogPayloadsOptions {
  /** Takes the lines, at `debug`. */
  logger: Logger;
  /** The methods whose messages are logged. Default: all. */
  methods?: MethodSelector;
  /**
   * More field names and map keys to hide, at any depth, ignoring case, `_` and `-`. Those that contain
   * password, secret, token, authorization, credential or apikey are always hidden.
   */
  redact?: readonly string[];
  /** A payload is cut near this size, as JSON. Default: 2048. */
  maxBytes?: number;
}

const THREW = 'logPayloads could not log a message, since the logger threw';

const someNames = optional(
  'a list of names, such as ["cardNumber"]',
  (value) => Array.isArray(value) && value.every(isText),
);

/** Hooks that log each message at `debug`, for `defineServerInterceptor` and `defineClientInterceptor`. */
export function logPayloads(options: LogPayloadsOptions): HookFactory {
  checkOptions('logPayloads', options, {
    logger: required(aLogger),
    methods: aMethodSelector,
    redact: someNames,
    maxBytes: anInteger(1),
  });
  const logger = fieldsFirst(options.logger);
  const isSelected = compileSelector(options.methods ?? (() => true));
  const rules = { isSecret: compileRedaction(options.redact), maxBytes: options.maxBytes ?? 2048 };
  const isOn = (): boolean =>
    attempt('GRPC_CONTEXT_LOGGER_THREW', THREW, () => logger.isLevelEnabled?.('debug')) !== false;

  function write(method: string, message: unknown, text: string): void {
    logger.debug({ ...logBindings(), grpc: { method }, payload: describePayload(message, rules) }, text);
  }

  return ({ method }) => {
    if (typeof method !== 'string') {
      throw new TypeError(
        'logPayloads makes hooks; wrap it in defineServerInterceptor or defineClientInterceptor',
      );
    }
    if (!isOn() || !isSelected(method)) return undefined;
    return {
      onRequestMessage: (message) =>
        attempt('GRPC_CONTEXT_LOGGER_THREW', THREW, write, method, message, 'request message'),
      onResponseMessage: (message) =>
        attempt('GRPC_CONTEXT_LOGGER_THREW', THREW, write, method, message, 'response message'),
    };
  };
}
