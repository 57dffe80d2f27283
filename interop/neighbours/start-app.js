/* global before */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { afterTest, connect, invoke, notes, recorder } from '../../spec/support/harness.js';
import { inCheckout, INSTALL_TIMEOUT_MS, npm, pack } from '../support/commands.js';
import { tempDir } from '../support/temp-dir.js';

export const GUARD = inCheckout('interop/neighbours/only-own-ports.cjs');

/** Switches off all that the agents send or ask for unbidden. Apps inherit no other variable. */
const QUIET = {
  DD_CRASHTRACKING_ENABLED: 'false',
  DD_FEATURE_FLAGS_ENABLED: 'false',
  DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
  DD_REMOTE_CONFIGURATION_ENABLED: 'false',
  DD_TRACE_STARTUP_LOGS: 'false',
  OTEL_NODE_RESOURCE_DETECTORS: 'none',
};
/** For an app with OpenTelemetry's SDK. dd-trace reads these too, and would stop tracing. */
export const NO_EXPORTERS = {
  OTEL_LOGS_EXPORTER: 'none',
  OTEL_METRICS_EXPORTER: 'none',
  OTEL_TRACES_EXPORTER: 'none',
};

let installed;

/** Installs the neighbours and the packed library outside the checkout, once, before the enclosing `describe`. */
export function useNeighbours() {
  before(function () {
    this.timeout(INSTALL_TIMEOUT_MS);
    return (installed ??= install());
  });
}

async function install() {
  const dir = tempDir('neighbours');
  cpSync(inCheckout('interop/neighbours/apps'), dir, { recursive: true });
  for (const file of [
    'interop/neighbours/package.json',
    'interop/neighbours/package-lock.json',
    'protos/echo.proto',
  ]) {
    cpSync(inCheckout(file), path.join(dir, path.basename(file)));
  }
  cpSync(inCheckout('examples/logs/datadog.js'), path.join(dir, 'datadog/log-recipe.js'));
  await npm(dir, 'install', '--no-save', '--ignore-scripts', await pack());
  return dir;
}

export const requireNeighbour = async (name) => createRequire(`${await installed}/`)(name);

export const readRecipe = (file) => readFileSync(inCheckout(`interop/neighbours/apps/${file}`), 'utf8');

/**
 * Runs Node.js with `args` in apps/ for one test. The test fails if the app tries to call out.
 * @param options `reaches` has the addresses of the test's own servers, to which the app may connect
 */
export async function startApp(args, { env, reaches = [] } = {}) {
  const OWN_PORTS = reaches.map((address) => address.split(':').at(-1)).join();
  const NODE_OPTIONS = `--require ${JSON.stringify(GUARD)} ${env?.NODE_OPTIONS ?? ''}`;
  const child = spawn(process.execPath, args, {
    cwd: await installed,
    env: { ...QUIET, ...env, OWN_PORTS, NODE_OPTIONS },
  });
  const [raw, lines] = [[], recorder()];
  let stderr = '';
  child.stderr.on('data', (text) => (stderr += text));
  createInterface(child.stdout).on('line', (text) => (raw.push(text), lines.add(JSON.parse(text))));
  const exited = once(child, 'close').then(([code]) => code);
  afterTest(async () => {
    child.kill('SIGKILL');
    await exited;
    if (stderr.includes('Refused to call out')) throw new Error(stderr);
  });

  /** The first of `items`, past or future, that passes `test`. Rejects if the app ends without one. */
  async function find(items, test) {
    await Promise.race([items.until(() => items.some(test)), exited]);
    if (!items.some(test)) throw new Error(`The app has ended:\n${stderr}`);
    return items.find(test);
  }
  const line = (id, msg) =>
    find(lines, (line) => line.requestId === id && (line.msg ?? line.message) === msg);
  const { address } = await line(undefined, 'ready');
  const client = connect(address);
  const call = (kind, id, text, { headers, ...options } = {}) =>
    invoke(client, kind, { requests: notes(text), headers: { 'x-request-id': id, ...headers }, ...options });

  /** Starts a call whose handler waits for a cancel, and gives the function that cancels it. */
  async function hang(kind, id, text = 'hang') {
    const { call: open } = call(kind, id, text);
    await line(id, 'hanging');
    return () => (open.cancel(), line(id, 'call finished'));
  }
  return { address, child, raw, lines, exited, stderr: () => stderr, find, line, call, hang };
}
