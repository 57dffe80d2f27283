import { spawnSync } from 'node:child_process';

function allowedCores() {
  const { stdout, status } = spawnSync('taskset', ['-cp', String(process.pid)], { encoding: 'utf8' });
  return status === 0 ? stdout.split(':').at(-1).match(/\d+/g) : [];
}

const cores = allowedCores();
export const isPinned = cores.length > 1;
const onCore = (core) => (isPinned ? ['taskset', '-c', core] : []);

/** Command prefixes that keep the measured process and its load off each other's core. */
export const MEASURED_CORE = onCore(cores.at(-1));
export const LOAD_CORE = onCore(cores[0]);
