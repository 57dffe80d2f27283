import { quote } from './warnings.js';

/** Says what is wrong with an option's value, without repeating the value, which may be a secret. */
export type Rule = (value: unknown) => string | undefined;

export const MAX_TIMER_MS = 2 ** 31 - 1;

/** A rule for an option that may be left out. */
export function optional(expected: string, accepts: (value: unknown) => boolean): Rule {
  return (value) => (value === undefined || accepts(value) ? undefined : `must be ${expected}`);
}

export function required(rule: Rule): Rule {
  return (value) => (value === undefined ? `is required, and ${rule(null)}` : rule(value));
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !(Symbol.iterator in value);
}

export function isText(value: unknown): value is string {
  return typeof value === 'string' && value !== '';
}

export function hasMethods(value: unknown, ...names: string[]): boolean {
  return names.every((name) => typeof (value as Record<string, unknown> | null)?.[name] === 'function');
}

export const aBoolean = optional('true or false', (value) => typeof value === 'boolean');
export const aFunction = optional('a function', (value) => typeof value === 'function');
export const aRecord = optional('a plain object', isRecord);
export const anAbortSignal = optional('an AbortSignal', (value) =>
  hasMethods(value, 'addEventListener', 'throwIfAborted'),
);
export const aText = optional('a non-empty string', isText);

export function anInteger(min: number, max: number = MAX_TIMER_MS): Rule {
  return optional(
    `an integer from ${min} to ${max}`,
    (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  );
}

/** Throws a TypeError that names the first unknown or bad option. */
export function checkOptions<T extends object>(
  owner: string,
  options: T,
  rules: Record<keyof T, Rule>,
): void {
  checkArgument(owner, 'options', options, aRecord);
  // grpc-js is calling the factory as if it were the interceptor: these are fields of what it passes.
  if ('method_definition' in options || 'requestDeserialize' in options) {
    throw new TypeError(`${owner} makes an interceptor; put ${owner}() in the list, with the parentheses`);
  }
  if ('httpVersion' in options || 'raw' in options) {
    throw new TypeError(
      `${owner} was given an HTTP request as its options; use ${owner}(), with the parentheses`,
    );
  }
  if ('logger' in rules && hasMethods(options, 'info', 'warn')) {
    throw new TypeError(`${owner}: the logger goes in the options, as in ${owner}({ logger })`);
  }
  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(rules, name)) {
      throw new TypeError(`${owner}: unknown option ${quote(name)}; use ${Object.keys(rules).join(', ')}`);
    }
  }
  for (const [name, rule] of Object.entries<Rule>(rules)) {
    const problem = rule(options[name as keyof T]);
    if (problem !== undefined) throw new TypeError(`${owner}: option "${name}" ${problem}`);
  }
}

export function checkArgument(owner: string, name: string, value: unknown, rule: Rule): void {
  const problem = rule(value ?? null);
  if (problem !== undefined) throw new TypeError(`${owner}: "${name}" ${problem}`);
}

/** Throws if an interceptor is on the wrong side. Its second argument is a function on a client, a call on a server. */
export function checkSide(side: 'server' | 'client', next: unknown): void {
  if ((typeof next === 'function') === (side === 'client')) return;
  const other = side === 'server' ? 'client' : 'server';
  throw new TypeError(
    `grpc-request-context: a ${side} interceptor is in the list of a ${other}; use the ${other} one there`,
  );
}
