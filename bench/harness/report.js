import { printTable } from '../support/cli.js';

const COMPARISONS = {
  ratio: { of: (value, base) => value / base, digits: 2, heading: 'Times' },
  excess: { of: (value, base) => value - base, digits: 0, heading: 'Over' },
};

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return mean([sorted[Math.floor(middle)], sorted[Math.ceil(middle)]]);
}

function withRange(values, digits) {
  const shown = (value) => value.toFixed(digits);
  if (values.length === 1) return shown(values[0]);
  return `${shown(median(values))} (${shown(Math.min(...values))}–${shown(Math.max(...values))})`;
}

/**
 * One figure for each of a variant's processes. It is the mean of the rounds: a full collection falls into only
 * a few of them, so their median would leave its cost out.
 */
const bySet = (samples, name) => samples[name].map(mean);

/** Compares two variants within each set, where they took turns and so met the same machine. */
function compared(samples, name, base, comparison) {
  const bases = bySet(samples, base);
  return bySet(samples, name).map((value, set) => comparison.of(value, bases[set]));
}

/** A target with no `against` is for the figure itself. */
function targetRow({ variant, against, atMost, below }, samples, comparison, labelOf) {
  const sets = against ? compared(samples, variant, against, comparison) : bySet(samples, variant);
  const isMet = (value) => (below === undefined ? value <= atMost : value < below);
  return [
    labelOf(variant),
    against ? labelOf(against) : '',
    below === undefined ? `at most ${atMost}` : `below ${below}`,
    withRange(sets, comparison.digits && comparison.digits + 1),
    `${isMet(median(sets)) ? 'met' : '**missed**'} (met in ${sets.filter(isMet).length} of ${sets.length} sets)`,
  ];
}

export function report(table, samples) {
  const { variants, unit, digits, sets, rounds } = table;
  const comparison = COMPARISONS[table.comparison];
  const labelOf = (name) => table.catalog[name].label;
  const [base] = variants;

  console.log(`### ${table.title}\n\nSets of fresh processes: ${sets}. Rounds in each: ${rounds}.\n`);
  printTable(
    ['Variant', `${unit}: median (range of the sets)`, `${comparison.heading} ${labelOf(base)}`],
    variants.map((name) => [
      labelOf(name),
      withRange(bySet(samples, name), digits),
      name === base ? '' : withRange(compared(samples, name, base, comparison), comparison.digits),
    ]),
  );

  const targets = table.targets.filter(
    ({ variant, against }) => variant in samples && (against ?? variant) in samples,
  );
  if (targets.length === 0) return;
  printTable(
    ['Variant', comparison.heading, 'Target', 'Median (range of the sets)', 'Result'],
    targets.map((target) => targetRow(target, samples, comparison, labelOf)),
  );
}
