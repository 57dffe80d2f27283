/** Why a name is hidden: it is listed in `redact`, or matches a default rule. `reveal` overrides only the latter. */
export type Secrecy = 'listed' | 'default' | 'none';

/** These count anywhere in a name, even inside a word. */
const SECRET_PARTS = [
  ...['password', 'passwd', 'passphrase', 'secret', 'token', 'authorization', 'credential'],
  ...['apikey', 'privatekey', 'accesskey', 'cookie', 'jwt', 'cardnumber'],
];
/** These count only as words, or they would hide `recvValue` and `recvCount`. */
const SECRET_WORDS = ['cvv', 'cvc'];

const MAX_REMEMBERED_NAMES = 1000;
const MAX_REMEMBERED_LENGTH = 64;

const SECRET_PART = new RegExp(SECRET_PARTS.join('|'));
const WORD = /\p{Lu}+(?!\p{Ll})|\p{Lu}?[^\P{L}\p{Lu}]+|\p{N}+/gu;

/** Normalizes a field name, so that `card_number` and `cardNumber` compare equal. */
export const simplify = (name: string): string => name.toLowerCase().replace(/[_-]/g, '');

const squeeze = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

/** Makes the test of whether a field's name or a map's key marks its value as a secret. */
export function compileSecretNames(redact: readonly string[] = []): (name: string) => Secrecy {
  // An entry may be a path, as in pino's `redact`, so also hide the field that its last part names.
  const lastParts = redact.flatMap((name) => name.match(/[^.*[\]"']+/g)?.at(-1) ?? []);
  const listed = [...redact, ...lastParts].map(squeeze);
  const defaults = [...SECRET_PARTS, ...SECRET_WORDS];
  const suspect = new RegExp([...listed, ...defaults].map((letters) => letters || '^$').join('|'));
  return remembering((name) => {
    const letters = squeeze(name);
    // A cheap test first, which spares most names the split into words.
    if (!suspect.test(letters)) return 'none';
    const words = name.match(WORD)?.map(squeeze) ?? [];
    if (listed.includes(letters) || hasPhrase(words, listed)) return 'listed';
    return SECRET_PART.test(simplify(name)) || hasPhrase(words, defaults) ? 'default' : 'none';
  });
}

/** Caches `judge`, since the same names recur. The cache is bounded, because callers choose a map's keys. */
function remembering(judge: (name: string) => Secrecy): (name: string) => Secrecy {
  const known = new Map<string, Secrecy>();
  return (name) => {
    let secrecy = known.get(name);
    if (secrecy === undefined) {
      secrecy = judge(name);
      if (known.size < MAX_REMEMBERED_NAMES && name.length <= MAX_REMEMBERED_LENGTH) known.set(name, secrecy);
    }
    return secrecy;
  };
}

/** Whether consecutive words spell one of the phrases, or its plural, as in the name of a repeated field. */
function hasPhrase(words: readonly string[], phrases: readonly string[]): boolean {
  return words.some((_, start) =>
    phrases.some((phrase) => {
      let run = '';
      for (let at = start; at < words.length && run.length < phrase.length; at++) run += words[at];
      return run !== '' && (run === phrase || run === `${phrase}s`);
    }),
  );
}
