import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { afterTest, recorder } from './harness.js';

/** Starts one of the project's programs. `exited` gives its output, and rejects unless it exits with 0. */
export function startProgram(path, { args = [], env } = {}) {
  const child = spawn(process.execPath, [path, ...args], {
    cwd: fileURLToPath(new URL('../..', import.meta.url)),
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  afterTest(() => child.kill('SIGKILL'));
  const lines = recorder();
  let errors = '';
  createInterface(child.stdout).on('line', lines.add);
  child.stderr.on('data', (text) => (errors += text));
  const exited = once(child, 'close').then(([code, signal]) => {
    if (code !== 0)
      throw Object.assign(new Error(`${path} ended with ${code ?? signal}: ${errors}`), {
        code,
        errors,
        lines: [...lines],
      });
    return [...lines];
  });
  const lineWith = async (text) => {
    const find = () => lines.find((line) => line.includes(text));
    await Promise.race([lines.until(find), exited]);
    return find();
  };
  return { child, exited, lineWith };
}

export const runProgram = (path, options) => startProgram(path, options).exited;
