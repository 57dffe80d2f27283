// Preloaded into each app. Monitoring agents call out by default and hide their failures, so this kills the process
// before it looks up a name, sends a datagram, or connects to anything but the test's own ports on 127.0.0.1.
const { Socket: UdpSocket } = process.getBuiltinModule('node:dgram');
const dns = process.getBuiltinModule('node:dns');
const { writeSync } = process.getBuiltinModule('node:fs');
const { Socket } = process.getBuiltinModule('node:net');

const HOST = '127.0.0.1';
const ports = process.env.OWN_PORTS.split(',');

function allowOnly(owner, name, isAllowed = () => false) {
  const original = owner[name];
  owner[name] = function (...args) {
    if (isAllowed(...args)) return original.apply(this, args);
    const refusal = new Error(`Refused to call out: ${name}`);
    writeSync(2, `${refusal.stack}\n`);
    // In a worker, process.exit would end only the thread.
    process.kill(process.pid, 'SIGKILL');
    throw refusal;
  };
}

allowOnly(Socket.prototype, 'connect', (first, second) => {
  // net.connect passes its arguments on as an array.
  const [target] = [first].flat();
  const { host, port, path } = typeof target === 'object' ? target : { port: target, host: second };
  return !path && host === HOST && ports.includes(String(port));
});
for (const name of ['send', 'connect']) allowOnly(UdpSocket.prototype, name);
for (const api of [dns, dns.promises]) {
  for (const owner of [api, api.Resolver.prototype]) {
    for (const name of Object.getOwnPropertyNames(owner).filter((name) =>
      /^(lookup|resolve|reverse)/.test(name),
    )) {
      allowOnly(owner, name, (host) => name === 'lookup' && host === HOST);
    }
  }
}
process.getBuiltinModule('node:module').syncBuiltinESMExports();
