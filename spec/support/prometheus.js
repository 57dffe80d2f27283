/** The samples in a scrape, each with its `name`, `labels` and `value`. */
export const samplesIn = (text) =>
  [...text.matchAll(/^(\w+)\{(.*)\} (\S+)$/gm)].map(([, name, labels, value]) => ({
    name,
    labels: Object.fromEntries([...labels.matchAll(/(\w+)="([^"]*)"/g)].map(([, ...pair]) => pair)),
    value: Number(value),
  }));
