import { expect } from 'chai';
import fc from 'fast-check';
import anyPb from 'google-protobuf/google/protobuf/any_pb.js';
import descriptorPb from 'google-protobuf/google/protobuf/descriptor_pb.js';
import structPb from 'google-protobuf/google/protobuf/struct_pb.js';
import { range } from '../support/harness.js';
import { loadPayments, Long, Upload } from './messages.js';
import { REDACTED, show } from './vault.js';

const TRUNCATED = '[Truncated]';
const { Struct } = structPb;
const { DescriptorProto, FieldDescriptorProto } = descriptorPb;
const sizeOf = (payload) => Buffer.byteLength(JSON.stringify(payload));

describe('a payload', () => {
  describe('from proto-loader', () => {
    const receive = (options, payment) => {
      const { requestSerialize, requestDeserialize } = loadPayments(options).unary;
      return show(requestDeserialize(requestSerialize(payment)));
    };
    const big = { cents: '-9007199254740993', ids: ['18446744073709551615'] };

    it('has 64-bit integers as text, bytes as their length, and secrets hidden', () => {
      const labels = { 'X-Api-Key': 'k', shop: 'north' };
      const extra = { fields: { password: { stringValue: 'pw' }, note: { stringValue: 'hi' } } };
      expect(receive({}, { ...big, receipt: Buffer.alloc(5), card_token: 't', labels, extra })).to.eql({
        ...big,
        receipt: '[5 bytes]',
        card_token: REDACTED,
        labels: { 'X-Api-Key': REDACTED, shop: 'north' },
        extra: { fields: { password: REDACTED, note: { stringValue: 'hi' } } },
      });
    });

    it('follows the options longs, bytes, enums, oneofs and defaults', () => {
      const options = { longs: String, enums: String, oneofs: true, defaults: true };
      expect(receive(options, { ...big, state: 1, card_token: 't' })).to.eql({
        ...big,
        receipt: '[0 bytes]',
        state: 'PAID',
        labels: {},
        card_token: REDACTED,
        method: 'card_token',
        extra: null,
      });
      const small = { cents: 5, receipt: Buffer.from('hi') };
      expect(receive({ longs: Number, bytes: String }, small)).to.eql({ cents: 5, receipt: 'aGk=' });
      expect(receive({ bytes: Array }, small)).to.eql({ cents: '5', receipt: [104, 105] });
    });
  });

  describe('from ts-proto', () => {
    it('shows Uint8Array, Date, bigint, Long and Map, and leaves out what is not set', () => {
      const message = {
        receipt: new Uint8Array(1),
        paidAt: new Date(0),
        cents: 2n ** 63n - 1n,
        fee: Long.fromString('-9007199254740993'),
        labels: new Map([
          [Long.fromInt(7), 'seven'],
          ['client_secret', 's'],
        ]),
        ratio: NaN,
        iban: undefined,
        cardToken: undefined,
      };
      expect(show(message)).to.eql({
        receipt: '[1 byte]',
        paidAt: '1970-01-01T00:00:00.000Z',
        cents: '9223372036854775807',
        fee: '-9007199254740993',
        labels: { 7: 'seven', client_secret: REDACTED },
        ratio: 'NaN',
      });
    });

    it("hides a oneof's value by the name of its case", () => {
      const oneofs = (secret) => [
        { $case: 'cardToken', cardToken: secret },
        { $case: 'cardToken', value: secret },
        { $case: 'iban', value: 'DE02' },
      ];
      expect(show(oneofs('t'))).to.eql(oneofs(REDACTED));
    });
  });

  describe('from google-protobuf', () => {
    it('shows the fields that are set, by their names', () => {
      const sent = new DescriptorProto().setName('Item').setReservedNameList(['old']);
      sent.addField(new FieldDescriptorProto().setName('sku').setNumber(1).setJsonName('hidden'));
      sent.addExtension$(new FieldDescriptorProto().setNumber(2));
      const received = DescriptorProto.deserializeBinary(sent.serializeBinary());
      for (const message of [sent, received]) {
        expect(show(message, { redact: ['json_name', 'enum_type'] })).to.eql({
          name: 'Item',
          field: [{ name: 'sku', number: 1, jsonName: REDACTED }],
          extension: [{ number: 2 }],
          nestedType: [],
          enumType: REDACTED,
          extensionRange: [],
          oneofDecl: [],
          reservedRange: [],
          reservedName: ['old'],
        });
      }
    });

    it('shows bytes as their length, also those that were set as base64', () => {
      for (const value of [new Uint8Array(2), 'aGk=']) {
        expect(show(new anyPb.Any().setTypeUrl('t').setValue(value))).to.eql({
          typeUrl: 't',
          value: '[2 bytes]',
        });
        expect(show(new Upload().addChunks(value)).chunks).to.eql(['[2 bytes]']);
      }
    });

    it('shows a map as an object, with secret keys hidden', () => {
      const upload = new Upload().setPriceList('retail');
      upload.getLabelsMap().set('authorization', 'Bearer t').set('shop', 'north');
      expect(show(upload)).to.eql({
        labels: { authorization: REDACTED, shop: 'north' },
        chunks: [],
        priceList: 'retail',
      });
      expect(show(Struct.fromJavaScript({ token: 't', list: [1] }))).to.eql({
        fields: { token: REDACTED, list: { listValue: { values: [{ numberValue: 1 }] } } },
      });
    });
  });

  describe('hides', () => {
    it('a listed name in any spelling, a longer name with its words, and the end of a path', () => {
      const message = { card_number: 1, CardNumber: 2, cardNumberLength: 3, card: { cvv: 4 } };
      expect(show(message, { redact: ['card-number', 'cards[*].cvv'] })).to.eql({
        card_number: REDACTED,
        CardNumber: REDACTED,
        cardNumberLength: REDACTED,
        card: { cvv: REDACTED },
      });
    });

    it('a marker under a secret name at any depth, wherever the payload is cut', () => {
      const MARKER = '§';
      const words = ['password', 'secret', 'token', 'authorization', 'credential', 'apikey'];
      const respelt = (word) =>
        fc
          .tuple(
            ...[...word].map((char) => fc.constantFrom(char, char.toUpperCase(), `${char}_`, `${char}-`)),
          )
          .map((chars) => chars.join(''));
      const secretName = fc.oneof(
        fc
          .tuple(fc.string(), fc.constantFrom(...words).chain(respelt), fc.string())
          .map((parts) => parts.join('')),
        respelt('pin'),
      );
      const plainHolders = [
        (name, value, rest) => ({ ...rest, [name]: value }),
        (name, value, rest) => ({ list: [rest, { [name]: value }] }),
        (name, value) => ({ value, key: name }),
        (name, value) => ({ $case: name, value }),
      ];
      const holders = [...plainHolders, (name, value) => new Map([[name, value]])];
      const rest = fc.dictionary(fc.string(), fc.string(), { maxKeys: 3 });
      const nested = (kinds) => {
        const layer = (name) => fc.tuple(fc.constantFrom(...kinds), name, rest);
        const layers = fc.array(layer(fc.string()), { maxLength: 8 });
        return fc.tuple(layers, layer(secretName), layers);
      };
      const build = (layers) =>
        layers.reduceRight((value, [hold, name, others]) => hold(name, value, others), MARKER.repeat(30));
      const messages = fc.oneof(
        nested(holders).map(([outer, secret, inner]) => build([...outer, secret, ...inner])),
        nested(plainHolders.slice(0, 2)).map(([outer, secret, inner]) =>
          Struct.fromJavaScript(build([...outer, secret, ...inner])),
        ),
      );
      let hidden = 0;
      const property = fc.property(messages, fc.integer({ min: 1, max: 2000 }), (message, maxBytes) => {
        const text = JSON.stringify(show(message, { redact: ['PIN'], maxBytes }));
        expect(text).not.to.include(MARKER);
        if (text.includes(REDACTED)) hidden++;
      });
      fc.assert(property, { seed: 12, numRuns: 500 });
      expect(hidden).to.be.above(300);
    });
  });

  describe('that is too large', () => {
    it('is cut near maxBytes and says so, and is otherwise whole', () => {
      const text = fc.string({ unit: 'binary', maxLength: 200, size: 'max' });
      const values = fc.oneof(
        fc.jsonValue({ stringUnit: 'binary' }),
        fc.array(text),
        fc.dictionary(text, text),
      );
      const property = fc.property(values, fc.integer({ min: 1, max: 600 }), (value, maxBytes) => {
        const message = JSON.parse(JSON.stringify({ value }));
        const payload = show(message, { maxBytes });
        const json = JSON.stringify(payload);
        expect(sizeOf(payload)).to.be.at.most(maxBytes + 48);
        expect(json).not.to.match(/\\ud[89ab]..\[Truncated/);
        if (sizeOf(message) <= maxBytes || !json.includes(TRUNCATED)) expect(payload).to.eql(message);
      });
      fc.assert(property, { seed: 12, numRuns: 1000 });
    });

    it('keeps 2048 bytes by default, and the fields after a long text', () => {
      const { text, id } = show({ text: '語'.repeat(100_000), id: 7 });
      expect(text).to.match(/^語{500,520}\[Truncated\]$/);
      expect(id).to.equal(7);
      const list = show(range(100_000));
      expect(sizeOf(list)).to.be.within(2048, 2070);
      expect(list.at(-1)).to.equal(TRUNCATED);
      expect(show({ a: 1, b: 2, c: 3 }, { maxBytes: 14 })).to.eql({ a: 1, b: 2, '...': TRUNCATED });
    });

    it('is read no further than it is shown', () => {
      const readsOf = (makeMessage) =>
        [1000, 20_000].map((length) => {
          let reads = 0;
          show(makeMessage(range(length), () => (reads++, 'name')));
          return reads;
        });
      const item = (read) => Object.defineProperty({}, 'name', { enumerable: true, get: read });
      const googleItem = (read) => Object.assign(new FieldDescriptorProto().setName(''), { getName: read });
      for (const [few, many] of [
        readsOf((ids, read) => ids.map(() => item(read))),
        readsOf((ids, read) => new Map(ids.map((id) => [id, item(read)]))),
        readsOf((ids, read) => Object.fromEntries(ids.map((id) => [id, item(read)]))),
        readsOf((ids, read) => new DescriptorProto().setFieldList(ids.map(() => googleItem(read)))),
      ]) {
        expect(many).to.equal(few).and.to.be.within(1, 200);
      }
    });
  });

  it('marks a cycle, a getter that throws and too deep a nest, and shows the rest', () => {
    const shared = { id: 1 };
    const message = {
      get broken() {
        throw new Error('no');
      },
      twice: [shared, shared],
    };
    message.self = message;
    expect(show(message)).to.eql({ broken: '[Unreadable]', twice: [shared, shared], self: '[Circular]' });
    const deep = range(100_000).reduce((inner) => [inner], 0);
    expect(show(deep, { maxBytes: 1e6 }).flat(Infinity)).to.eql([TRUNCATED]);
  });

  it("keeps a caller's text as text, in keys and values", () => {
    const forged = '"}\n{"level":60}\u2028';
    const keys = ['__proto__', 'toJSON', 'constructor', 'getKey', 'value', '__isLong__', forged];
    const message = Object.fromEntries(keys.map((key) => [key, forged]));
    expect(Object.entries(show(message))).to.eql(Object.entries(message));
  });
});
