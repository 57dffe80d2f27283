import { quote, warnOnce } from '../support/warnings.js';
import type { PinoLevels } from './destination.js';

const ERROR = 50;

/** What a logger's level numbers mean. Custom levels may renumber any name, and may count downward. */
export class LevelScale {
  private readonly direction: number;
  private readonly below: number;
  private readonly error: number;

  constructor(
    readonly levels: PinoLevels,
    below: string | number,
  ) {
    const { error = ERROR, info = -Infinity } = levels.values;
    this.direction = error < info ? -1 : 1;
    this.error = error;
    const threshold = typeof below === 'number' ? below : levels.values[below];
    this.below = typeof threshold === 'number' ? threshold : -Infinity * this.direction;
    if (typeof threshold !== 'number') {
      const names = Object.keys(levels.values).join(', ');
      warnOnce(
        'GRPC_CONTEXT_HOLD_LOGS_SET_UP',
        `holdLogs holds nothing, as there is no level ${quote(`${below}`)}; set "below" to one of ${names}`,
      );
    }
  }

  isUnder(level: number, other: number): boolean {
    return (level - other) * this.direction < 0;
  }

  isHeld(level: number): boolean {
    return this.isUnder(level, this.below);
  }

  isError(level: number): boolean {
    return !this.isUnder(level, this.error);
  }
}
