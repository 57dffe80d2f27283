import { existsSync } from 'node:fs';
import { inCheckout, INSTALL_TIMEOUT_MS, run } from '../support/commands.js';
import { startProgram } from '../support/program.js';

// Debian's packages serve this interpreter, which need not be the `python3` on the PATH.
const PYTHON = process.env.GRPC_PYTHON ?? '/usr/bin/python3';

const importGrpc = () => run(PYTHON, ['-c', 'import grpc']);

export async function ensureGrpcio() {
  try {
    await importGrpc();
  } catch (cause) {
    if (process.env.GRPC_PYTHON || process.getuid?.() !== 0 || !existsSync('/usr/bin/apt-get')) {
      throw new Error(
        `${PYTHON} cannot import grpc. Run "sudo apt-get install python3-grpcio", ` +
          'or set GRPC_PYTHON to an interpreter that has grpcio.',
        { cause },
      );
    }
    const options = { env: { DEBIAN_FRONTEND: 'noninteractive' }, timeout: INSTALL_TIMEOUT_MS };
    await run('apt-get', ['update', '-qq'], options);
    await run('apt-get', ['install', '-qq', '--yes', '--no-install-recommends', 'python3-grpcio'], options);
    await importGrpc();
  }
}

export function startPython(script, ...args) {
  return startProgram(PYTHON, [script, ...args], {
    cwd: inCheckout('interop/python'),
    env: { PYTHONDONTWRITEBYTECODE: '1' },
  });
}
