import { hasMethods, optional } from '../support/options.js';

type LogMethod = (fields: object, message: string) => void;

/** The part of a pino logger that is used. A winston logger fits too. */
export interface Logger {
  trace?: LogMethod;
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
  fatal?: LogMethod;
  isLevelEnabled?(level: string): boolean;
}

export const aLogger = optional(
  'a pino or winston logger, or an object with debug, info, warn and error methods',
  (value) => hasMethods(value, 'debug', 'info', 'warn', 'error'),
);

type WinstonLogger = Record<string, ((message: string, fields: object) => void) | undefined>;

/** Gives a logger that takes the fields first, as pino does. winston wants the message first. */
export function fieldsFirst(logger: Logger): Logger {
  if (!('transports' in logger && hasMethods(logger, 'log'))) return logger;
  const winston = logger as unknown as WinstonLogger;
  // winston allows custom levels. The winston module works as a logger too but has no `levels`, hence the four names.
  const levels = [
    'debug',
    'info',
    'warn',
    'error',
    ...Object.keys((logger as { levels?: object }).levels ?? {}),
  ];
  const methods = levels.map((level): [string, LogMethod] => [
    level,
    (fields, message) => winston[level]?.(message, fields),
  ]);
  return { ...Object.fromEntries(methods), isLevelEnabled: logger.isLevelEnabled?.bind(logger) } as Logger;
}
