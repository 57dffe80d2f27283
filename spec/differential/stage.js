import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Ledger } from './ledger.js';
import { bytesAtRest } from './network.js';

/** Someone else's stores: one that the caller sets, and one that interceptors set. */
export const callersStore = new AsyncLocalStorage();
export const theirStore = new AsyncLocalStorage();

const QUIET_TURNS = 8;
const MAX_SETTLE_SECONDS = 60;

/** One run of a program: it gives the parties their cues, and writes down what each of them sees. */
export class Stage {
  /** Lists of events, by who saw them. */
  seen = {};
  witnesses = {};
  /** How the process would have died. Nothing is written down after that. */
  death;
  warnings = [];
  /** The names of the acts in each step. */
  acts = [];
  /** The rows that the run has applied by hand. */
  rows = new Set();
  /** The context of no call, as that of a timer that feeds all streams. */
  outside = new AsyncResource('outside');
  step = 0;
  #isOver = false;
  #activity = 0;
  #counts = new Map();
  #cues = [];
  #held = [];

  constructor(program, makeSetup, clock) {
    this.program = program;
    this.clock = clock;
    this.ledger = new Ledger(program);
    this.setup = makeSetup(this);
  }

  /**
   * Gives someone who takes part in a call their `see(lane, event, facts)`. Order counts within a lane only.
   * `who` has the `call`, the `party` and the `side`, and `isParty` or an interceptor's `position` in the list.
   */
  witness(title, who) {
    const name = `${who.call}: ${title}`;
    const nth = (this.#counts.get(name) ?? 0) + 1;
    this.#counts.set(name, nth);
    const { clientInterceptors, actsFromOutside } = this.program[who.party];
    const hasRetries = clientInterceptors?.some(({ retries }) => retries);
    return (lane, event, facts) => {
      if (this.#isOver) return;
      this.noteActivity();
      if (who.isParty) this.ledger.noteEvent(who, event, facts);
      const key = `${name}${nth > 1 ? ` #${nth}` : ''}, ${lane}`;
      const context = { caller: callersStore.getStore(), theirs: theirStore.getStore() };
      this.witnesses[key] ??= { ...who, lane, hasRetries, actsFromOutside };
      (this.seen[key] ??= []).push({ step: this.step, event, ...facts, context, id: this.setup.id?.() });
    };
  }

  noteLine({ requestId, grpc: { side, code } = {} }, party) {
    if (!this.#isOver && side === 'server' && code === 'OK')
      this.ledger.noteLoggedAsOk({ call: requestId, party, side });
  }

  warn(text) {
    if (!this.#isOver) this.warnings.push(text);
  }

  use(row) {
    if (!this.#isOver) this.rows.add(row);
  }

  /** Gives the function that performs a list of these acts. */
  performer(acts) {
    return (names = []) => {
      for (const name of names) {
        this.noteAct(name);
        acts[name]();
      }
    };
  }

  noteAct(name) {
    if (!this.#isOver) (this.acts[this.step] ??= []).push(name);
  }

  noteActivity() {
    this.#activity++;
  }

  die(how, error) {
    if (this.#isOver || this.setup.survives?.(error)) return;
    // grpc-js puts the time of day into some messages.
    this.death = {
      step: this.step,
      how,
      error: `${error?.message}`.replace(/ \(\d{4}-.*/s, '').slice(0, 100),
    };
    this.end();
  }

  end() {
    this.#isOver = true;
  }

  /** Performs a party's part in the steps to come, in the context of whoever calls this. */
  async follow(party, perform) {
    for (const [index, step] of this.program.steps.entries()) {
      if (index < this.step || step[party] === undefined) continue;
      await new Promise((cue) => (this.#cues[index] ??= []).push(cue));
      perform(step[party]);
    }
  }

  nextStep() {
    this.#cues[this.step++]?.forEach((cue) => cue());
  }

  /** A wait that outlasts everything else that is under way, so that it races with nothing. */
  hold() {
    return new Promise((release) => this.#held.push(release));
  }

  /** Resolves when nothing more will happen without a further step. */
  async settle() {
    const giveUpAt = process.uptime() + MAX_SETTLE_SECONDS;
    for (let quiet = 0, last; quiet < QUIET_TURNS;) {
      if (process.uptime() > giveUpAt) throw new Error('the program never came to rest');
      await nextTurn();
      const now = bytesAtRest() + this.#activity;
      quiet = now === last ? quiet + 1 : 0;
      last = now;
      if (quiet === QUIET_TURNS && this.#held.length > 0 && !this.#isOver) {
        this.#held.splice(0).forEach((release) => release());
        quiet = 0;
      }
    }
  }
}
