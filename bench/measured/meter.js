import { Session } from 'node:inspector/promises';
import { devNull } from 'node:os';
import pino from 'pino';
import { collectedHeap } from '../support/heap.js';

/** What the measured process has done so far. */
export const counts = { lines: 0, spans: 0, messages: 0 };
let lastLine;
let sdk;
let profiler;

/** Every variant logs through this, so that only the mixin differs. */
export function createLogger(mixin) {
  const destination = pino.destination({ dest: devNull, sync: true });
  const write = (line) => {
    counts.lines++;
    lastLine = line;
    destination.write(line);
  };
  return pino({ mixin }, { write });
}

/** The SDK is loaded on demand, so that variants without it do not carry it in their heap. */
export async function startTracing(options) {
  const { startSdk } = await import('../support/telemetry.js');
  sdk = startSdk({ ...options, onSpan: () => counts.spans++ });
}

export const meterCommands = {
  /** Microseconds on all threads, the collector's and the crypto pool's included. */
  async cpu() {
    // Exporting a round's spans is part of that round's cost.
    await sdk?.flush();
    const { user, system } = process.cpuUsage();
    return user + system;
  },
  heap: collectedHeap,
  lastLine: () => JSON.parse(lastLine),
  async counts() {
    await sdk?.flush();
    return { ...counts, durations: (await sdk?.countDurations()) ?? 0 };
  },
  async startProfile() {
    profiler = new Session();
    profiler.connect();
    await profiler.post('Profiler.enable');
    await profiler.post('Profiler.setSamplingInterval', { interval: 250 });
    await profiler.post('Profiler.start');
  },
  stopProfile: async () => (await profiler.post('Profiler.stop')).profile,
};
