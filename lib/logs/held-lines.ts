import type { Line, PinoLogger } from './destination.js';
import type { LevelScale } from './level-scale.js';
import { LineQueue } from './line-queue.js';

/** Where released lines go. */
export interface LineWriter {
  writeHeld(line: Line): void;
  writeNotice(logger: PinoLogger, level: number, fields: object): void;
}

/** A queue of lines that can be written out, after a notice of those that it has dropped. */
export class HeldLines extends LineQueue {
  /** The logger and level of the most severe line. The notice uses them, to reach every stream that the lines would. */
  private logger: PinoLogger | undefined;
  private level = 0;

  add(line: Line, scale: LevelScale): void {
    if (this.logger === undefined || scale.isUnder(this.level, line.level)) {
      this.logger = line.logger;
      this.level = line.level;
    }
    this.push(line);
  }

  /** Empties the queue first, since the destination may log while it writes. */
  writeOut(writer: LineWriter, requestId?: string): void {
    const { logger, level, dropped } = this;
    const lines = [...this];
    this.close();
    this.clear();
    if (dropped > 0 && logger !== undefined)
      writer.writeNotice(logger, level, { requestId, droppedLines: dropped });
    for (const line of lines) writer.writeHeld(line);
  }

  override clear(): void {
    super.clear();
    this.logger = undefined;
  }
}
