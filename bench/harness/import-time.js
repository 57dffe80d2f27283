import assert from 'node:assert/strict';
import { inCheckout, run } from '../../interop/support/commands.js';
import { urlOfLibrary } from '../support/library.js';
import { imports } from '../variants/imports.js';
import { MEASURED_CORE } from './pinning.js';
import { distOf } from './release.js';

/** A subject whose every round is the milliseconds that one import takes in a new process. */
export async function importTime(name) {
  const variant = imports[name];
  const specifier = variant.specifier ?? urlOfLibrary('.', await distOf(variant));
  const [command, ...args] = [...MEASURED_CORE, process.execPath, inCheckout('bench/measured/import.js')];
  let last;
  return {
    async round() {
      last = JSON.parse(await run(command, [...args, specifier]));
      return last.ms;
    },
    check: () => assert.ok(last.exported.includes(variant.name), `it does not export ${variant.name}`),
  };
}
