import { setImmediate as nextTurn } from 'node:timers/promises';
import v8 from 'node:v8';
import vm from 'node:vm';

v8.setFlagsFromString('--expose-gc');
const gc = vm.runInNewContext('gc');

/** How many of these WeakRefs still point at something once garbage has been collected. */
export async function countAlive(refs) {
  let alive = refs.length;
  for (let round = 0; round < 10 && alive > 0; round++) {
    await nextTurn();
    gc();
    alive = refs.filter((ref) => ref.deref() !== undefined).length;
  }
  return alive;
}
