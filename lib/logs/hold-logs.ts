import type { RequestState } from '../context/request-state.js';
import { currentRequest } from '../context/store.js';
import { seam } from '../context/watcher.js';
import { anInteger, checkArgument, checkOptions, hasMethods, isText, optional } from '../support/options.js';
import { tryOrWarn, warnOnce } from '../support/warnings.js';
import {
  passOn,
  passOnHeld,
  standIn,
  type Line,
  type LogDestination,
  type PinoLogger,
} from './destination.js';
import { HeldLines } from './held-lines.js';
import { LevelScale } from './level-scale.js';
import { Budget } from './line-queue.js';
import { checkLogSending } from './otel-log-sending.js';
import { addHold, findHold, releaseForError } from './release-logs.js';
import { RequestHold, type HoldOwner } from './request-hold.js';

export interface HoldLogsOptions {
  /** A level's name or number. Lines at or above it pass at once. Default: `'info'`. */
  below?: string | number;
  /** A request that lasts this long has its lines written. A streaming call then goes on holding. Default: none. */
  slowMs?: number;
  /**
   * The most UTF-8 bytes to hold for each request, and for lines outside requests. The oldest lines are
   * dropped first. Default: 32768.
   */
  maxBytes?: number;
  /** The most bytes to hold for all requests together. The oldest requests' lines go first. Default: 32 MiB. */
  maxTotalBytes?: number;
}

const aDestination = optional('a pino destination, such as pino.destination() or pino.transport()', (value) =>
  hasMethods(value, 'write'),
);
const aLevel = optional("a level's name or number", (value) => isText(value) || Number.isFinite(value));

/**
 * Wraps a pino destination, so that a request's debug lines are written only if it goes wrong:
 * `pino({ level: 'debug', mixin: logBindings }, holdLogs(pino.destination()))`.
 * The result has the destination's other methods and its events.
 */
export function holdLogs<T extends LogDestination>(destination: T, options: HoldLogsOptions = {}): T {
  checkArgument('holdLogs', 'destination', destination, aDestination);
  checkOptions('holdLogs', options, {
    below: aLevel,
    slowMs: anInteger(1),
    maxBytes: anInteger(1),
    maxTotalBytes: anInteger(1, Number.MAX_SAFE_INTEGER),
  });
  const holder = new Holder(destination, options);
  return standIn(destination, (line, fields, message) => {
    const isHeld = holder.takes(line);
    if (seam.watcher !== undefined) showToWatcher(line, isHeld);
    return isHeld || passOn(destination, line, fields, message);
  });
}

function showToWatcher({ text, level, logger }: Line, isHeld: boolean): void {
  const request = currentRequest();
  if (request !== undefined)
    seam.watcher?.line(request, text, logger.levels.labels[level] ?? `${level}`, isHeld);
}

/** The holder that is logging a "held lines dropped" notice. The logger's other holders, if any, discard that line. */
let noticeOwner: Holder | undefined;

/** Decides, for one destination, which lines pass now. */
class Holder implements HoldOwner {
  readonly budget: Budget;
  readonly slowMs: number | undefined;
  private readonly below: string | number;
  /** The lines of no request, such as those of start-up. */
  private readonly outside: HeldLines;
  private scale: LevelScale | undefined;
  private hasSeenLowLine = false;
  private justEnded: RequestHold | undefined;

  constructor(
    private readonly destination: LogDestination,
    { below = 'info', slowMs, maxBytes = 32_768, maxTotalBytes = 32 * 2 ** 20 }: HoldLogsOptions,
  ) {
    this.budget = new Budget(maxBytes, maxTotalBytes);
    this.outside = new HeldLines(this.budget);
    this.slowMs = slowMs;
    this.below = below;
  }

  /**
   * Returns `true` if it holds or drops the line. `false` means write it now; any lines it released are already out.
   */
  takes(line: Line): boolean {
    if (noticeOwner !== undefined) return noticeOwner !== this;
    const { levels } = line.logger;
    if (this.scale?.levels !== levels) this.scale = new LevelScale(levels, this.below);
    const { scale } = this;
    const isLow = scale.isHeld(line.level);
    const isError = scale.isError(line.level);
    if (!isLow && !isError) return false;

    if (isLow && !this.hasSeenLowLine) {
      this.hasSeenLowLine = true;
      checkLogSending(line.logger);
    }
    const request = currentRequest();
    if (request === undefined) {
      if (isError) this.outside.writeOut(this);
      else this.outside.add(line, scale);
      return !isError;
    }
    if (!isError && !request.failed) return this.hold(request, line, scale);
    if (!this.hasSeenLowLine && !scale.isHeld(line.logger.levelVal)) {
      warnOnce(
        'GRPC_CONTEXT_HOLD_LOGS_SET_UP',
        'holdLogs had no lines for a failed request, since the logger skips them; set its level to "debug"',
      );
    }
    releaseForError(request);
    return false;
  }

  private hold(request: RequestState, line: Line, scale: LevelScale): boolean {
    let hold = findHold(request, this) as RequestHold | 'released' | undefined;
    if (hold === 'released') return false;
    if (hold === undefined) {
      if (request.ended) return true;
      hold = new RequestHold(this, request);
      addHold(request, hold);
    }
    return hold.take(line, scale);
  }

  writeHeld(line: Line): void {
    passOnHeld(this.destination, line);
  }

  /** Logs the notice of dropped lines through the logger, since only the logger knows its line format. */
  writeNotice(logger: PinoLogger, level: number, fields: object): void {
    const label = logger.levels.labels[level] ?? 'debug';
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    noticeOwner = this;
    // A child, because the logger's own level may have been raised since.
    tryOrWarn('GRPC_CONTEXT_LOGGER_THREW', 'the logger threw', () =>
      logger.child({}, { level: label })[label]?.(fields, 'held lines dropped'),
    );
    noticeOwner = undefined;
  }

  dropSoon(hold: RequestHold): void {
    if (this.justEnded === undefined) queueMicrotask(this.dropEnded);
    else this.justEnded.drop();
    this.justEnded = hold;
  }

  private readonly dropEnded = (): void => {
    this.justEnded?.drop();
    this.justEnded = undefined;
  };
}
