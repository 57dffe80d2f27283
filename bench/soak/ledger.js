import { idOf, numberOf, traceIdOf } from './plan.js';

const MAX_EXAMPLES = 5;
const SIDES = ['client', 'server'];

/** One process's account of its calls. The tallies are typed arrays, which lie outside the measured heap. */
export class Ledger {
  idChecks = 0;
  problemCount = 0;
  examples = [];

  constructor(size) {
    const tally = () => new Uint32Array(size);
    const side = () => ({ calls: tally(), ends: tally(), lines: tally(), spans: tally() });
    this.sides = { client: side(), server: side() };
  }

  problem(text) {
    if (this.problemCount++ < MAX_EXAMPLES) this.examples.push(text);
  }

  expect(number, what, actual, expected) {
    if (actual !== expected) this.problem(`call ${number}: ${what} is ${actual}, not ${expected}`);
  }

  expectId(number, where, requestId) {
    this.idChecks++;
    this.expect(number, `the ID in ${where}`, requestId, idOf(number));
  }

  count(side, what, number) {
    this.sides[side][what][number]++;
  }

  /** Takes a line as pino wrote it. A handler's line names its call; an access line has it as a log field. */
  onLine(text) {
    const { call, field, requestId, trace_id: traceId, grpc, msg } = JSON.parse(text);
    const number = call ?? field;
    if (number === undefined) return this.problem(`a line belongs to no call: ${text}`);
    this.expectId(number, `the line "${msg}"`, requestId);
    this.expect(number, `the log field in "${msg}"`, field, number);
    this.expect(number, `the trace in "${msg}"`, traceId, traceIdOf(number));
    if (grpc !== undefined) this.count(grpc.side, 'lines', number);
  }

  onSpan(side, requestId, traceId) {
    const number = numberOf(requestId);
    if (Number.isNaN(number)) return this.problem(`a ${side} span has the ID ${requestId}`);
    this.expect(number, `the trace of its ${side} span`, traceId, traceIdOf(number));
    this.count(side, 'spans', number);
  }

  /** Checks that each call that reached a side ended there once, with one access line and one span. */
  close() {
    const totals = {};
    for (const side of SIDES) {
      const { calls, ...others } = this.sides[side];
      for (const [what, tally] of Object.entries(others)) {
        calls.forEach((count, number) =>
          this.expect(number, `the count of ${side} ${what}`, tally[number], count),
        );
      }
      const sums = Object.entries(this.sides[side]).map(([what, tally]) => [
        what,
        tally.reduce((a, b) => a + b),
      ]);
      totals[side] = Object.fromEntries(sums);
    }
    return { totals, idChecks: this.idChecks, problemCount: this.problemCount, examples: this.examples };
  }
}
