import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const ANSWER_TIMEOUT_MS = 300_000;

// Left alone, the SDK would follow the user's settings, or else export to a collector on localhost.
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('OTEL_'))),
  OTEL_TRACES_EXPORTER: 'none',
  OTEL_METRICS_EXPORTER: 'none',
  OTEL_LOGS_EXPORTER: 'none',
};

/**
 * Runs a module that calls `obey`, on this same Node.js. `prefix` is a command to run it under,
 * and `dist` a build of the library to load in place of today's.
 */
export function startChild(url, { prefix = [], flags = [], args = [], dist } = {}) {
  const file = fileURLToPath(url);
  const [command, ...rest] = [...prefix, process.execPath, '--expose-gc', ...flags, file, ...args];
  const child = spawn(command, rest, {
    env: { ...env, BENCH_DIST: dist },
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const pending = new Map();
  let nextId = 0;

  child.on('message', ({ id, result, error }) => {
    if (error === undefined) pending.get(id)?.resolve(result);
    else pending.get(id)?.reject(new Error(error));
  });
  child.on('exit', (code, signal) => {
    for (const { reject } of pending.values()) reject(new Error(`${file} exited with ${signal ?? code}`));
  });

  return {
    ask(name, argument) {
      const id = nextId++;
      let timer;
      return new Promise((resolve, reject) => {
        pending.set(id, { resolve, reject });
        timer = setTimeout(() => reject(new Error(`${file} did not answer "${name}"`)), ANSWER_TIMEOUT_MS);
        child.send({ id, name, argument }, (error) => error && reject(new Error(`${file} has exited`)));
      }).finally(() => {
        clearTimeout(timer);
        pending.delete(id);
      });
    },
    async stop() {
      child.kill();
      await exited;
    },
  };
}

/** Answers the parent's `ask` from `commands`, and exits when the parent does. */
export function obey(commands) {
  process.on('disconnect', () => process.exit());
  process.on('message', async ({ id, name, argument }) => {
    try {
      process.send({ id, result: await commands[name](argument) });
    } catch (error) {
      process.send({ id, error: error.stack });
    }
  });
}
