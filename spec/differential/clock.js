import { AsyncResource } from 'node:async_hooks';

/**
 * Takes over this process's time, which then passes only when a program says so.
 * `remoteMachine` names the other machine that the running code stands for, if any. No busy handler holds up its timers.
 */
export function takeOverClock(remoteMachine) {
  const timers = new Set();
  const epoch = Date.now();
  let now = 0;
  /** After a block, and until the timers have caught up: the machines whose timers wait. */
  let machines;

  Date.now = () => epoch + now;
  performance.now = () => now;
  // grpc-js adds jitter to its backoff.
  Math.random = () => 0.5;
  globalThis.Date = new Proxy(Date, {
    construct: (RealDate, args) => new RealDate(...(args.length > 0 ? args : [Date.now()])),
  });
  globalThis.clearTimeout = (timer) => timers.delete(timer);
  globalThis.setTimeout = (callback, delayMs = 0, ...args) => {
    const fire = AsyncResource.bind(() => callback(...args));
    const timer = { fire, machine: remoteMachine(), ref: () => timer, unref: () => timer, refresh };
    function refresh() {
      timer.at = now + Math.max(delayMs, 0);
      timers.add(timer);
      return timer;
    }
    return refresh();
  };

  return {
    /** Passes time as busy code does. This machine's timers are then overdue, until `catchUp`. */
    block(ms) {
      now += ms;
      machines ??= new Set([undefined]);
      // Only the first of each machine, since its ticks would have to run before the next.
      for (const timer of [...timers].sort((a, b) => a.at - b.at)) {
        if (timer.at > now || machines.has(timer.machine)) continue;
        machines.add(timer.machine);
        timers.delete(timer);
        timer.fire();
      }
    },

    async catchUp(newestFirst, settle) {
      if (machines) await this.advance(0, newestFirst, settle);
    },

    /** Fires the timers that fall due, one by one. Those of one instant go oldest first, or newest first. */
    async advance(ms, newestFirst, settle) {
      const end = now + ms;
      for (;;) {
        const due = [...timers].filter(({ at }) => at <= Math.max(now, end));
        const [timer] = (newestFirst ? due.reverse() : due).sort((a, b) => a.at - b.at);
        if (timer === undefined) break;
        now = Math.max(now, timer.at);
        setImmediate(() => timers.delete(timer) && timer.fire());
        await settle();
      }
      now = Math.max(now, end);
      machines = undefined;
    },
  };
}
