import { fstatSync, openSync, unlinkSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { devNull, tmpdir } from 'node:os';
import { join } from 'node:path';
import pino from 'pino';
import { collectedHeap } from '../support/heap.js';
import { importLibrary } from '../support/library.js';

/** What the measured process has done so far. */
export const counts = { lines: 0, spans: 0, messages: 0 };
/** The lines since the last `watchLines`. */
let watched;
let sdk;
let page;
let profiler;
let file;
let bytesLogged = 0;

/** Every variant logs through this, which writes each line at once. */
function countingDestination(dest) {
  const destination = pino.destination({ dest, sync: true });
  return {
    write(line) {
      counts.lines++;
      bytesLogged += line.length;
      watched?.push(JSON.parse(line));
      destination.write(line);
    },
  };
}

export const createLogger = (mixin) => pino({ mixin }, countingDestination(devNull));

/** Logs at `debug` to a real file, which has no name once it is open and so goes with the process. */
export function createDebugLogger(mixin, wrapDestination = (destination) => destination) {
  const path = join(tmpdir(), `grpc-bench-${process.pid}.log`);
  file = openSync(path, 'ax');
  unlinkSync(path);
  return pino({ level: 'debug', mixin }, wrapDestination(countingDestination(file)));
}

/** The SDK is loaded on demand, so that variants without it do not carry it in their heap. */
export async function startTracing(options) {
  const { startSdk } = await import('../support/telemetry.js');
  sdk = startSdk({ ...options, onSpan: () => counts.spans++ });
}

export async function startPage() {
  page = await (await importLibrary('debug')).startDebugPage();
}

export const meterCommands = {
  /** Microseconds on all threads, the collector's and the crypto pool's included. */
  async cpu() {
    // Exporting a round's spans is part of that round's cost.
    await sdk?.flush();
    const { user, system } = process.cpuUsage();
    return user + system;
  },
  /** Milliseconds for which the event loop has been at work. */
  busy: () => performance.eventLoopUtilization().active,
  pageUrl: () => page.url,
  heap: collectedHeap,
  watchLines: () => void (watched = []),
  watchedLines: () => watched,
  bytes: () => ({ logged: bytesLogged, inFile: fstatSync(file).size }),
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
