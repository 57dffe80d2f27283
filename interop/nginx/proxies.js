import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { afterTest, closedUrl } from '../../spec/support/harness.js';
import { inCheckout } from '../support/commands.js';
import { poll, startProgram } from '../support/program.js';
import { tempDir } from '../support/temp-dir.js';

/** The proxies call out from this loopback address, so that a server can tell them from their callers. */
export const PROXY_IP = '127.0.0.2';

export const NGINX_ID = /^[0-9a-f]{32}$/;

const example = (name) => readFileSync(inCheckout(`examples/proxies/${name}`), 'utf8');

/** Gives an edit for a configuration, which throws if it finds nothing to change. */
export const replacing = (pattern, replacement) => (config) => {
  const edited = config.replace(pattern, () => replacement);
  if (edited === config) throw new Error(`The configuration has no ${pattern}`);
  return edited;
};

/** Gives an edit that leaves a directive at its default. */
export const without = (directive) => replacing(new RegExp(`^ *${directive} .*$`, 'm'), '');

/** Runs examples/proxies/nginx.conf in front of `target`, until the test ends. */
export async function startNginx(target, edit = (config) => config) {
  const temporaryFiles = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  const config = `
    daemon off;
    master_process off;
    pid nginx.pid;
    events {}
    http {
      access_log off;
      ${temporaryFiles.map((name) => `${name}_temp_path ${name};`).join('\n')}
      grpc_bind ${PROXY_IP};
      ${edit(example('nginx.conf'))}
    }`;
  const argsFor = (file) => ['-p', path.dirname(file), '-e', 'stderr', '-c', file];
  const { address, dir } = await startProxy('nginx', argsFor, config, target);

  async function firstLine() {
    const read = () => readFileSync(path.join(dir, 'calls.log'), 'utf8');
    await poll(() => read().includes('\n'));
    return JSON.parse(read().split('\n')[0]);
  }
  return { address, firstLine };
}

/** Runs examples/proxies/haproxy.cfg in front of `target`, until the test ends. */
export function startHaproxy(target, edit = (config) => config) {
  const config = `${edit(example('haproxy.cfg'))}  source ${PROXY_IP}\n`;
  return startProxy('haproxy', (file) => ['-db', '-n', '64', '-f', file], config, target);
}

async function startProxy(name, argsFor, config, target) {
  const { host: address, port } = new URL(await closedUrl());
  const dir = tempDir(name);
  const file = path.join(dir, 'config');
  const listening = replacing('127.0.0.1:8080', address);
  const passing = replacing('127.0.0.1:50051', target);
  writeFileSync(file, passing(listening(config)));

  const proxy = startProgram(`/usr/sbin/${name}`, argsFor(file));
  afterTest(proxy.stop);
  await proxy.until(() => accepts(port));
  return { address, dir };
}

function accepts(port) {
  const socket = net.connect(port, '127.0.0.1');
  return once(socket, 'connect').then(() => socket.destroy());
}
