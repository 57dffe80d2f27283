import { expect } from 'chai';
import fc from 'fast-check';
import structPb from 'google-protobuf/google/protobuf/struct_pb.js';
import { logPayloads } from 'grpc-request-context';
import { captureLogs } from '../support/harness.js';
import { loadVault, REDACTED, show } from './vault.js';

/** Those of the names whose values are hidden. */
function hiddenOf(names, options) {
  const payload = show(Object.fromEntries(names.map((name) => [name, 1])), options);
  return names.filter((name) => payload[name] === REDACTED);
}

describe("a payload's secret names", () => {
  it('match by words when they are listed', () => {
    const hidden = ['id', 'userId', 'USER_ID', 'x-id-hash', 'userIDHash', 'id2', 'userIds', 'user.id'];
    hidden.push('homePostCode', 'POSTCODE', 'post_code_area', 'oldGröße');
    const shown = ['valid', 'idle', 'VALID', 'post', 'compostCode', 'postAreaCode', '語'];
    expect(hiddenOf([...hidden, ...shown], { redact: ['id', 'postCode', 'größe'] })).to.eql(hidden);
  });

  it('include keys, cookies and card data by default', () => {
    const hidden = ['PGPASSWD', 'keyPassphrase', 'privateKey', 'aws_access_key_id', 'set-cookie', 'userJWT'];
    hidden.push('creditCardNumber', 'Card Number', 'creditCardCvv', 'CVV2', 'card_cvc');
    const shown = ['recvValue', 'recv_count', 'publicKey', 'number', 'card', 'go to Kenya'];
    expect(hiddenOf([...hidden, ...shown])).to.eql(hidden);
  });

  it('hide the value beside them', () => {
    const settings = (secret) => [
      { name: 'DB_PASSWORD', value: secret },
      { value: secret, name: 'cardPin', key: 'first' },
      { Name: 'apiKey', Value: secret },
      { name: 'cookie', values: secret },
      { name: { value: 'jwt' }, value: secret },
      { fields: { name: { stringValue: 'jwt' }, value: secret } },
      { name: 'DB_HOST', value: 'db' },
    ];
    expect(show(settings('hush'), { redact: ['pin'] })).to.eql(settings(REDACTED));
    expect(show(structPb.Struct.fromJavaScript({ name: 'DB_PASSWORD', value: 'hush' }))).to.eql({
      fields: { name: { stringValue: 'DB_PASSWORD' }, value: REDACTED },
    });
  });

  it('are revealed only by their exact spelling, and never if they are listed', () => {
    const names = ['maxTokens', 'max_tokens', 'maxTokensKey', 'pinToken'];
    expect(hiddenOf(names, { reveal: ['maxTokens', 'pinToken'], redact: ['pin'] })).to.eql(names.slice(1));
    const message = (secret) => ({
      tokens: { count: 2, password: secret },
      limit: { name: 'tokens', value: 64 },
    });
    expect(show(message('hush'), { reveal: ['tokens'] })).to.eql(message(REDACTED));
    expect(() => logPayloads({ logger: captureLogs().logger, reveal: 'a' })).to.throw(
      TypeError,
      'option "reveal"',
    );
  });

  describe('in any message', () => {
    const MARKER = '§';
    const anyText = fc
      .oneof(fc.string(), fc.string({ unit: 'grapheme' }))
      .filter((text) => !text.includes(MARKER));
    const respelt = (word) =>
      fc
        .tuple(...[...word].map((char) => fc.constantFrom(char, char.toUpperCase(), `${char}_`, `-${char}`)))
        .map((chars) => chars.join(''));
    const holders = [
      (name, value) => ({ [name]: value }),
      (name, value) => [0, { [name]: value }],
      (name, value) => new Map([[name, value]]),
      ...['key', 'case', '$case'].map((label) => (name, value) => ({ name: 'plain', value, [label]: name })),
      (name, value) => ({ value, getKey: () => name }),
    ];
    const layer = (name) => fc.tuple(fc.constantFrom(...holders), name);
    const layers = fc.array(layer(anyText), { maxLength: 3 });
    const wrap = (inner, outer) => outer.reduce((value, [hold, name]) => hold(name, value), inner);
    /** A message with the marker somewhere below a name. */
    const hiding = (name) =>
      fc
        .tuple(layers, layer(name), layers)
        .map(([inner, secret, outer]) => wrap(MARKER, [...inner, secret, ...outer]));

    function expectNoMarker(cases) {
      let hidden = 0;
      const property = fc.property(
        cases,
        fc.integer({ min: 1, max: 2000 }),
        ([message, options], maxBytes) => {
          const text = JSON.stringify(show(message, { ...options, maxBytes }));
          expect(text).not.to.include(MARKER);
          if (text.includes(REDACTED)) hidden++;
        },
      );
      fc.assert(property, { seed: 18, numRuns: 400 });
      expect(hidden).to.be.above(300);
    }

    it('hide whatever earlier releases hid: six parts of a name, and a listed name in any spelling', () => {
      const part = fc.constantFrom('password', 'secret', 'token', 'authorization', 'credential', 'apikey');
      const around = fc.tuple(anyText, part.chain(respelt), anyText).map((parts) => parts.join(''));
      expectNoMarker(fc.tuple(hiding(around), fc.constant({})));
      const listed = fc.string({ minLength: 1 });
      expectNoMarker(
        listed.chain((name) => fc.tuple(hiding(respelt(name)), fc.constant({ redact: [name] }))),
      );
    });

    it('hide what is under listed words, even if it is revealed', () => {
      const words = (minLength) => fc.array(fc.stringMatching(/^[a-z]{2,6}$/), { minLength, maxLength: 3 });
      const style = fc.constantFrom(
        (parts) => parts.join('_'),
        (parts) => parts.join('-').toUpperCase(),
        (parts) => parts.map((word) => word[0].toUpperCase() + word.slice(1)).join(''),
      );
      expectNoMarker(
        fc.tuple(words(0), words(1), words(0), style, style).chain(([before, listed, after, spell, list]) => {
          const name = spell([...before, ...listed, ...after]);
          return fc.tuple(hiding(fc.constant(name)), fc.constant({ redact: [list(listed)], reveal: [name] }));
        }),
      );
    });

    it("hide what is under a marked name, in any library's spelling and shape", () => {
      const field = (name, value) => fc.tuple(respelt(name), value).map(([key, inner]) => ({ [key]: inner }));
      const oneof = (name, value) =>
        fc.oneof(
          field(name, value),
          field('source', field(name, value)),
          field('source', fc.record({ case: respelt(name), value })),
        );
      const secret = layers.map((inner) => wrap(MARKER, inner));
      const card = fc.oneof(field('number', secret), field('holder', field('name', secret)));
      const cards = fc.tuple(anyText, card).map((entry) => [entry]);
      const { deposit } = fc.letrec((tie) => ({
        deposit: fc.oneof(
          ...['pincode', 'answers', 'hints', 'homebranch', 'taxid'].map((name) => field(name, secret)),
          oneof('iban', secret),
          oneof('sourcecard', card),
          field('maincard', card),
          field('sparecards', fc.array(card, { minLength: 1 })),
          field(
            'cardsbyuse',
            fc.oneof(
              cards.map(Object.fromEntries),
              cards.map((list) => new Map(list)),
            ),
          ),
          field('detail', fc.oneof(card, tie('deposit'))),
          { arbitrary: field('previous', tie('deposit')), weight: 6 },
        ),
      }));
      expectNoMarker(
        fc.tuple(deposit, fc.constant({ services: [loadVault()], reveal: ['value', 'number'] })),
      );
    });
  });
});
