import { warnOnce } from '../support/warnings.js';

/** Where pino writes its lines: `pino.destination()`, `pino.transport()`, `pino.multistream()` or a stream. */
export interface LogDestination {
  write(line: string): unknown;
}

export interface PinoLevels {
  readonly values: Readonly<Record<string, number | undefined>>;
  readonly labels: Readonly<Record<number, string | undefined>>;
}

export interface PinoLogger {
  readonly levels: PinoLevels;
  readonly levelVal: number;
  child(
    bindings: object,
    options: { level: string },
  ): Record<string, ((fields: object, message: string) => void) | undefined>;
}

/** One line, with what pino says of it. */
export interface Line {
  readonly text: string;
  readonly level: number;
  readonly time: string | undefined;
  readonly logger: PinoLogger;
}

/** What pino sets before each write, on a destination that has `WANTS_METADATA`. */
interface Metadata {
  lastLevel?: number;
  lastTime?: string;
  lastLogger?: PinoLogger;
  lastObj?: unknown;
  lastMsg?: unknown;
}

const WANTS_METADATA = Symbol.for('pino.metadata');

export type Destination = LogDestination & Metadata & { [WANTS_METADATA]?: boolean };

/** Makes a wrapper that passes pino's lines to `onLine`, and delegates everything else to `destination`. */
export function standIn<T extends Destination>(
  destination: T,
  onLine: (line: Line, fields: unknown, message: unknown) => unknown,
): T {
  const front: Destination & { writable: true } = {
    [WANTS_METADATA]: true,
    // pino checks `writable` to tell a destination from options when it gets only one argument.
    writable: true,
    lastLevel: undefined,
    lastTime: undefined,
    lastLogger: undefined,
    lastObj: undefined,
    lastMsg: undefined,
    write(text) {
      const { lastLevel: level, lastTime: time, lastLogger: logger, lastObj, lastMsg } = front;
      front.lastLevel = front.lastLogger = front.lastObj = front.lastMsg = undefined;
      if (typeof level === 'number' && logger) return onLine({ text, level, time, logger }, lastObj, lastMsg);
      warnOnce(
        'GRPC_CONTEXT_HOLD_LOGS_SET_UP',
        'holdLogs cannot hold a line that has no level; give its result straight to pino',
      );
      return write(destination, text);
    },
  };
  // The proxy is only the prototype, so it forwards `flush`, `on` and the like without slowing each line's write.
  const rest: ProxyHandler<object> = {
    get(_, key) {
      const value: unknown = Reflect.get(destination, key);
      if (typeof value !== 'function' || key === 'constructor') return value;
      return (...args: unknown[]) => {
        const result: unknown = Reflect.apply(value, destination, args);
        return result === destination ? front : result;
      };
    },
    set: (_, key, value) => Reflect.set(destination, key, value),
    has: (_, key) => key in destination,
  };
  return Object.setPrototypeOf(front, new Proxy({}, rest)) as T;
}

/** Writes a line as pino would have. `pino.multistream` routes by the metadata. */
export function passOn(destination: Destination, line: Line, fields: unknown, message: unknown): unknown {
  if (destination[WANTS_METADATA] === true) {
    destination.lastLevel = line.level;
    destination.lastTime = line.time;
    destination.lastLogger = line.logger;
    destination.lastObj = fields;
    destination.lastMsg = message;
  }
  return write(destination, line.text);
}

/** Writes a held line. Its fields were not kept, as they could be of any size, so they are parsed from its text. */
export function passOnHeld(destination: Destination, line: Line): void {
  const fields = destination[WANTS_METADATA] === true ? parse(line.text) : undefined;
  passOn(destination, line, fields, fields?.msg);
}

function parse(text: string): { msg?: unknown } {
  try {
    return JSON.parse(text) as object;
  } catch {
    // pino's `streamWrite` hook may have made any text of it.
    return {};
  }
}

function write(destination: Destination, text: string): unknown {
  try {
    return destination.write(text);
  } catch (error) {
    warnOnce('GRPC_CONTEXT_LOGGER_THREW', 'the destination of holdLogs threw, and a line was lost', error);
    return true;
  }
}
