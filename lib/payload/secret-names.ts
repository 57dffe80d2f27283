/** Why a name is hidden. `reveal` lifts only a default rule. */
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

/** A name without what differs between one library's spelling of it and another's. */
export const simplify = (name: string): string => name.toLowerCase().replace(/[_-]/g, '');

const squeeze = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

/** Makes the test of whether a field's name or a map's key marks its value as a secret. */
export function compileSecretNames(redact: readonly string[] = []): (name: string) => Secrecy {
  // Whoever writes a path, as for pino's `redact`, means at least the field at its end.
  const lastParts = redact.flatMap((name) => name.match(/[^.*[\]"']+/g)?.at(-1) ?? []);
  const listed = [...redact, ...lastParts].map(squeeze);
  const defaults = [...SECRET_PARTS, ...SECRET_WORDS];
  const suspect = new RegExp([...listed, ...defaults].map((letters) => letters || '^$').join('|'));
  return remembering((name) => {
    const letters = squeeze(name);
    // Most names end here, and are never split.
    if (!suspect.test(letters)) return 'none';
    const words = name.match(WORD)?.map(squeeze) ?? [];
    if (listed.includes(letters) || hasPhrase(words, listed)) return 'listed';
    return SECRET_PART.test(simplify(name)) || hasPhrase(words, defaults) ? 'default' : 'none';
  });
}

/** The same few names come in every message. A caller chooses a map's keys, so the memory is bounded. */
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

/** Whether some words in a row spell one of the phrases, or its plural, as a repeated field is named. */
function hasPhrase(words: readonly string[], phrases: readonly string[]): boolean {
  return words.some((_, start) =>
    phrases.some((phrase) => {
      let run = '';
      for (let at = start; at < words.length && run.length < phrase.length; at++) run += words[at];
      return run !== '' && (run === phrase || run === `${phrase}s`);
    }),
  );
}
