import { chownSync, readdirSync } from 'node:fs';
import { run } from '../support/commands.js';
import { ensureDebianPackages } from '../support/debian.js';
import { startProgram } from '../support/program.js';
import { tempDir } from '../support/temp-dir.js';

const VERSIONS = '/usr/lib/postgresql';
const IS_ROOT = process.getuid?.() === 0;
const LOGIN = { user: 'tests', database: 'postgres', port: 5432, ssl: false };

/** The command and arguments for a program of the newest PostgreSQL, which refuses to run as root. */
function tool(name, ...args) {
  const program = `${VERSIONS}/${Math.max(...readdirSync(VERSIONS))}/bin/${name}`;
  if (!IS_ROOT) return [program, args];
  return ['setpriv', ['--reuid=postgres', '--regid=postgres', '--clear-groups', program, ...args]];
}

/** Starts an empty cluster, which listens only on a Unix socket in its own folder. */
export async function startPostgres() {
  await ensureDebianPackages('postgresql');
  const dir = tempDir('postgres');
  if (IS_ROOT) chownSync(dir, Number(await run('id', ['-u', 'postgres'])), -1);
  const options = { cwd: dir, env: { PGPORT: `${LOGIN.port}`, PGUSER: LOGIN.user, LC_ALL: 'C' } };

  await run(...tool('initdb', '-D', dir, '-U', LOGIN.user, '--auth=trust', '--no-sync'), options);
  const server = startProgram(...tool('postgres', '-D', dir, '-k', dir, '-h', '', '-F'), options);
  await server.until(() => run(...tool('pg_isready', '-h', dir), options));
  return { connection: { ...LOGIN, host: dir }, stop: server.stop };
}
