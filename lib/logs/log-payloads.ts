import { logBindings } from '../context/log-fields.js';
import type { HookFactory } from '../hooks/hooks.js';
import { aLogger, fieldsFirst, type Logger } from '../observe/logger.js';
import { describePayload } from '../payload/describe-payload.js';
import type { Marks } from '../payload/marks.js';
import { compileRedaction } from '../payload/redaction.js';
import { compileServiceMarks } from '../payload/service-marks.js';
import { aMethodSelector, compileSelector, type MethodSelector } from '../rpc/method-selector.js';
import { anInteger, checkOptions, isText, optional, required, type Rule } from '../support/options.js';
import { tryOrWarn } from '../support/warnings.js';

export interface LogPayloadsOptions {
  /** Takes the lines, at `debug`. */
  logger: Logger;
  /** The methods whose messages are logged. Default: all. */
  methods?: MethodSelector;
  /**
   * More field names and map keys to hide, at any depth. They match by words: `pin` hides `cardPin` and
   * `PIN_CODE`, but not `shipping`. Hidden by default are password, passwd, passphrase, secret, token,
   * authorization, credential, apiKey, privateKey, accessKey, cookie, jwt, cardNumber, cvv and cvc.
   */
  redact?: readonly string[];
  /** Exact names to show although a default rule would hide them. `redact` and `debug_redact` win over this. */
  reveal?: readonly string[];
  /**
   * Definitions from proto-loader, such as `Orders.service`, whose `[debug_redact = true]` fields are hidden.
   * Default: none, and the option in a .proto file has no effect.
   */
  services?: readonly object[];
  /** A payload is cut near this size, as JSON. Default: 2048. */
  maxBytes?: number;
}

const THREW = 'logPayloads could not log a message, since the logger threw';

const someNames = (example: string): Rule =>
  optional(`a list of names, such as ["${example}"]`, (value) => Array.isArray(value) && value.every(isText));

/** Hooks that log each message at `debug`, for `defineServerInterceptor` and `defineClientInterceptor`. */
export function logPayloads(options: LogPayloadsOptions): HookFactory {
  checkOptions('logPayloads', options, {
    logger: required(aLogger),
    methods: aMethodSelector,
    redact: someNames('cardNumber'),
    reveal: someNames('maxTokens'),
    services: optional('a list of service definitions, such as [Orders.service]', Array.isArray),
    maxBytes: anInteger(1),
  });
  const logger = fieldsFirst(options.logger);
  const isSelected = compileSelector(options.methods ?? (() => true));
  const { redact, reveal, maxBytes = 2048 } = options;
  const rules = { isSecret: compileRedaction({ redact, reveal, maxBytes }), maxBytes };
  const marksOf = compileServiceMarks(options.services);
  const isOn = (): boolean =>
    tryOrWarn('GRPC_CONTEXT_LOGGER_THREW', THREW, () => logger.isLevelEnabled?.('debug')) !== false;

  function write(method: string, message: unknown, marks: Marks, text: string): void {
    logger.debug(
      { ...logBindings(), grpc: { method }, payload: describePayload(message, marks, rules) },
      text,
    );
  }

  return ({ method }) => {
    if (typeof method !== 'string') {
      throw new TypeError(
        'logPayloads makes hooks; wrap it in defineServerInterceptor or defineClientInterceptor',
      );
    }
    if (!isOn() || !isSelected(method)) return undefined;
    const { request, response } = marksOf(method);
    return {
      onRequestMessage: (message) =>
        tryOrWarn('GRPC_CONTEXT_LOGGER_THREW', THREW, write, method, message, request, 'request message'),
      onResponseMessage: (message) =>
        tryOrWarn('GRPC_CONTEXT_LOGGER_THREW', THREW, write, method, message, response, 'response message'),
    };
  };
}
