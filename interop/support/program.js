import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { recorder } from '../../spec/support/harness.js';

/** Asks until the answer is truthy, for half a minute at least. */
export async function poll(test) {
  for (let tries = 0; !(await test()); tries++) {
    if (tries === 1000) throw new Error(`Gave up waiting for ${test}`);
    await sleep(30);
  }
}

/** Starts a program that prints one JSON object a line. */
export function startProgram(command, args, { cwd, env } = {}) {
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env }, timeout: 300_000 });
  const lines = recorder();
  let otherOutput = '';
  child.stderr.on('data', (text) => (otherOutput += text));
  createInterface({ input: child.stdout }).on('line', (line) => {
    if (line.startsWith('{')) lines.add(JSON.parse(line));
    else otherOutput += `${line}\n`;
  });
  const closed = once(child, 'close');

  return {
    lines,
    stdin: child.stdin,
    /** The first line, past or future, that passes `test`. Rejects if the program ends without one. */
    async line(test) {
      await Promise.race([lines.until(() => lines.some(test)), closed]);
      const line = lines.find(test);
      if (line === undefined) throw new Error(`${args[0]} ended without the awaited line:\n${otherOutput}`);
      return line;
    },
    /** Polls the program until `probe` resolves to something truthy. Rejects if the program ends first. */
    until(probe) {
      const failed = this.line(() => false);
      return poll(() => Promise.race([probe().catch(() => false), failed]));
    },
    async stop() {
      child.kill();
      await closed;
    },
  };
}
