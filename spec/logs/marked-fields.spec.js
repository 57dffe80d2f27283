import { fromJSON, loadFileDescriptorSetFromObject } from '@grpc/proto-loader';
import { expect } from 'chai';
import { logPayloads } from 'grpc-request-context';
import { signedService } from 'grpc-request-context/auth';
import { captureLogs, Echo, itForKinds, pathOf, warnings } from '../support/harness.js';
import { camelCased, deposit, load, loadVault, REDACTED, roundTrip, show } from './vault.js';

const SECRET = 'hush';
const vault = loadVault();
const services = [vault];
const setUp = (options) => logPayloads({ logger: captureLogs().logger, ...options });

describe('logPayloads with services', () => {
  for (const keepCase of [false, true]) {
    const spell = keepCase ? (message) => message : camelCased;
    const service = loadVault({ keepCase });

    itForKinds(
      `hides just the marked fields, at any depth, on both sides, keepCase ${keepCase}`,
      async (kind) => {
        const payloads = await roundTrip(service, kind, spell(deposit(SECRET)), { services: [service] });
        expect(payloads).to.eql(Array(4).fill(spell(deposit(REDACTED, true))));
      },
    );

    it(`hides them in a message that is spelt otherwise than its definition, keepCase ${keepCase}`, () => {
      const payload = show(spell(deposit(SECRET)), { services: [loadVault({ keepCase: !keepCase })] });
      expect(payload).to.eql(spell(deposit(REDACTED, true)));
    });
  }

  it('judges a request and a response each by its own type', () => {
    const { logger, lines } = captureLogs();
    const hooks = logPayloads({ logger, services })({ method: vault.Locate.path });
    hooks.onRequestMessage({ number: '1' });
    hooks.onResponseMessage({ number: '1' });
    expect(lines.map(({ payload }) => payload.number)).to.eql([REDACTED, '1']);
  });

  it('lets no mark be revealed', () => {
    const options = { services, reveal: ['pinCode', 'maxTokens'] };
    expect(show({ pinCode: SECRET, maxTokens: 64 }, options)).to.eql({ pinCode: REDACTED, maxTokens: 64 });
  });

  it('hides a field that a type with marks does not have, since it may be a marked one renamed', () => {
    expect(show({ fiscal: SECRET, branch: { floor: 2 } }, { services })).to.eql({
      fiscal: REDACTED,
      branch: { floor: 2 },
    });
  });

  it("shows a oneof's case, and takes the definition of a signed service", () => {
    const { Unary } = loadVault({ oneofs: true });
    const message = Unary.requestDeserialize(Unary.requestSerialize({ iban: SECRET }));
    expect(show(message, { services: [signedService(vault)] })).to.eql({ iban: REDACTED, source: 'iban' });
  });

  it('hides marked fields in an Any, whether it is unpacked, or packed as bytes, text or a list', async () => {
    const detail = { '@type': 'type.googleapis.com/cards.Card', number: SECRET, brand: 'visa' };
    const packed = (value) => ({ type_url: detail['@type'], value });
    for (const [options, received] of [
      [{ json: true }, { ...detail, number: REDACTED }],
      [{}, packed('[12 bytes]')],
      [{ bytes: String }, packed(REDACTED)],
      [{ bytes: Array }, packed(REDACTED)],
    ]) {
      const service = loadVault(options);
      const payloads = await roundTrip(service, 'unary', { detail }, { services: [service] });
      expect(payloads.map((payload) => payload.detail)).to.eql([
        { ...detail, number: REDACTED },
        ...Array(3).fill(received),
      ]);
    }
  });

  it('hides marked extensions and groups, and is not misled by a map that is named like a type', async () => {
    const { Legacy } = load('legacy.proto');
    const form = (secret) => {
      const entry = { key: secret, shown: 'yes' };
      return {
        entry: { a: entry },
        first: entry,
        part: { answer: secret },
        '.maidenName': secret,
        '.extraEntry': entry,
      };
    };
    const payloads = await roundTrip(Legacy, 'unary', form(SECRET), { services: [Legacy] });
    expect(payloads).to.eql(Array(4).fill(form(REDACTED)));
  });

  it('hides them with a definition from a descriptor set, where a map is a list of its entries', async () => {
    const field = (name, number, rest) => ({ name, number, label: 1, type: 9, ...rest });
    const message = (typeName, label = 1) => ({ type: 11, typeName, label });
    const entry = {
      name: 'KidsEntry',
      field: [field('key', 1), field('value', 2, message('.Node'))],
      options: { mapEntry: true },
    };
    const node = {
      name: 'Node',
      field: [
        field('pin', 1, { options: { debugRedact: true } }),
        field('kids', 2, message('.Node.KidsEntry', 3)),
        field('next', 3, message('.Node')),
      ],
      nestedType: [entry],
    };
    const service = { name: 'Tree', method: [{ name: 'Unary', inputType: '.Node', outputType: '.Node' }] };
    const { Tree } = loadFileDescriptorSetFromObject({ file: [{ messageType: [node], service: [service] }] });
    const tree = (pin) => ({ pin, kids: [{ key: 'a', value: { pin } }], next: { pin } });
    expect(await roundTrip(Tree, 'unary', tree(SECRET), { services: [Tree] })).to.eql(
      Array(4).fill(tree(REDACTED)),
    );
  });

  it('keeps the marks of both when two definitions disagree about a method', () => {
    const define = (marked) => {
      const field = (name, id) => [name, { type: 'string', id, options: { debug_redact: name === marked } }];
      const M = { fields: Object.fromEntries(['a', 'b', 'c'].map((name, index) => field(name, index + 1))) };
      return fromJSON({ nested: { M, S: { methods: { Get: { requestType: 'M', responseType: 'M' } } } } }).S;
    };
    const payload = show({ a: 1, b: 2, c: 3 }, { services: [define('a'), define('b')] }, '/S/Get');
    expect(payload).to.eql({ a: REDACTED, b: REDACTED, c: 3 });
  });

  it('warns once of a logged method that they lack, and hides every marked name in it', async () => {
    setUp({ services, methods: ['bank.vault.Vault/*'] })({ method: pathOf('bidi') });
    for (const text of ['one', 'two']) {
      expect(show({ text, iban: SECRET }, { services }, pathOf('unary'))).to.eql({ text, iban: REDACTED });
    }
    const [warning, ...others] = await warnings();
    expect(others).to.eql([]);
    expect(warning.code).to.equal('GRPC_CONTEXT_METHOD_NOT_IN_SERVICES');
    expect(warning.message).to.include(pathOf('unary')).and.include('Add its service');
  });

  it('warns when they have no marked field at all', async () => {
    setUp({ services: [vault, Echo.service] });
    expect(await warnings()).to.eql([]);
    setUp({ services: [Echo.service] });
    expect((await warnings()).map(({ code }) => code)).to.eql(['GRPC_CONTEXT_NOTHING_MARKED']);
  });

  it('refuses at set-up whatever has no types, and says what to do', () => {
    const untyped = { ...vault.Unary, requestType: undefined };
    for (const entry of [{}, { untyped }, { ...vault, untyped }, load('vault.proto')]) {
      expect(() => setUp({ services: [vault, entry] })).to.throw(
        TypeError,
        /entry 1 has no type information.*proto-loader.*"redact"/,
      );
    }
    for (const entry of [Echo, 'echo.Echo', undefined]) {
      expect(() => setUp({ services: [entry] })).to.throw(TypeError, 'such as Orders.service');
    }
    expect(() => setUp({ services: vault })).to.throw(TypeError, 'such as [Orders.service]');
  });
});
