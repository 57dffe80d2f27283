import { stopSubjects } from './subjects.js';

/** Starts a variant and runs it until the JIT compiler has settled. */
export async function warmSubject(table, name) {
  const subject = await table.subject(name);
  for (let round = 0; round < table.warmUpRounds; round++) await subject.round();
  return subject;
}

/**
 * Gives `samples[variant][set][round]`. Within a round the variants take turns, so that a slow spell of the
 * machine hits all alike. Each set has fresh processes, since each process gets its own luck from the JIT.
 */
export async function measure(table) {
  const { variants, sets, rounds } = table;
  const samples = Object.fromEntries(variants.map((name) => [name, Array.from({ length: sets }, () => [])]));
  for (let set = 0; set < sets; set++) {
    console.error(`${table.title}: set ${set + 1} of ${sets}`);
    try {
      const subjects = {};
      for (const name of rotate(variants, set)) subjects[name] = await warmSubject(table, name);
      for (let round = 0; round < rounds; round++) {
        // Every other round runs backwards, so that no variant always follows the same one.
        const order = rotate(variants, set * rounds + round);
        for (const name of round % 2 === 0 ? order : order.reverse()) {
          samples[name][set].push(await subjects[name].round());
        }
      }
      for (const name of variants) await check(subjects[name], name);
    } finally {
      await stopSubjects();
    }
  }
  return samples;
}

export async function check(subject, name) {
  try {
    await subject.check();
  } catch (cause) {
    throw new Error(`Variant "${name}" did not do its work: ${cause.message}`, { cause });
  }
}

function rotate(list, by) {
  return list.map((_, index) => list[(index + by) % list.length]);
}
