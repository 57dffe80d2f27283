import { RELEASES } from '../../interop/support/release.js';

const release = RELEASES.at(-1);

/** For each name, a variant `NAME@release` that runs the same code on the last release. */
export function onRelease(catalog, names) {
  const twin = (variant) => ({ ...variant, label: variant.label.replace('ours', release), release });
  return Object.fromEntries(names.map((name) => [`${name}@release`, twin(catalog[name])]));
}
