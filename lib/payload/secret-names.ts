const SECRET = /password|secret|token|authorization|credential|apikey/;

const simplify = (name: string): string => name.toLowerCase().replace(/[_-]/g, '');

/** Makes the test of whether a field's name or a map's key marks its value as a secret. */
export function compileRedaction(names: readonly string[] = []): (name: string) => boolean {
  // Whoever writes a path, as for pino's `redact`, means at least the field at its end.
  const lastParts = names.flatMap((name) => name.match(/[^.*[\]"']+/g)?.at(-1) ?? []);
  const listed = new Set([...names, ...lastParts].map(simplify));
  return (name) => {
    const simple = simplify(name);
    return SECRET.test(simple) || listed.has(simple);
  };
}
