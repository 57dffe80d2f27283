import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { expect } from 'chai';
import { wrapService } from '../../dist/index.js';
import { camelCased, deposit, loadVault, PROTOS, REDACTED, roundTrip, show } from '../../spec/logs/vault.js';
import { connect, itForKinds, serve } from '../../spec/support/harness.js';
import { INSTALL_TIMEOUT_MS, run } from '../support/commands.js';
import { installGenerators } from './generate.js';

const SECRET = 'hush';
const vault = loadVault();
const services = [vault];

const bytes = vault.Unary.requestSerialize({
  ...camelCased(deposit(SECRET)),
  detail: { '@type': 'type.googleapis.com/cards.Card', number: SECRET },
  extra: { fields: { password: { stringValue: SECRET }, note: { stringValue: 'kept' } } },
  receipt: Buffer.from(SECRET),
  scans: [Buffer.alloc(2)],
  cents: '-5',
  maxTokens: 64,
});

/** The Vault service, with messages that another library reads and writes. */
function vaultOf({ decode, encode }) {
  const serialize = (message) => Buffer.from(encode(message));
  const codec = {
    requestSerialize: serialize,
    responseSerialize: serialize,
    requestDeserialize: decode,
    responseDeserialize: decode,
  };
  return Object.fromEntries(
    Object.entries(vault).map(([name, { path, requestStream, responseStream, originalName }]) => [
      name,
      { path, requestStream, responseStream, originalName, ...codec },
    ]),
  );
}

const lowerCased = (payload) =>
  JSON.parse(JSON.stringify(payload).replace(/"\w+":/g, (key) => key.replaceAll('_', '').toLowerCase()));

const tsProto =
  (...options) =>
  async ({ withPlugin }) => {
    const { Deposit } = await withPlugin(
      'protoc-gen-ts_proto',
      ['outputServices=false', ...options],
      'vault.ts',
    );
    return { decode: (data) => Deposit.decode(data), encode: (message) => Deposit.encode(message).finish() };
  };

const jspb = ({ Deposit }) => ({
  decode: (data) => Deposit.deserializeBinary(new Uint8Array(data)),
  encode: (message) => message.serializeBinary(),
});
const protocGenTs =
  (...options) =>
  async ({ withPlugin }) =>
    jspb((await withPlugin('protoc-gen-ts', ['no_grpc', ...options], 'vault.ts')).bank.vault);

const GENERATORS = {
  'ts-proto': tsProto(),
  'ts-proto with unions, Map and bigint': tsProto(
    'oneof=unions-value',
    'useMapType=true',
    'forceLong=bigint',
  ),
  'ts-proto with JSON names': tsProto('oneof=unions', 'useJsonName=true'),
  'protobuf-es': async ({ withPlugin, require }) => {
    const { DepositSchema } = await withPlugin('protoc-gen-es', ['target=ts'], 'vault_pb.ts');
    const { fromBinary, toBinary } = require('@bufbuild/protobuf');
    return {
      decode: (data) => fromBinary(DepositSchema, data),
      encode: (message) => toBinary(DepositSchema, message),
    };
  },
  'protoc-gen-ts': protocGenTs(),
  'protoc-gen-ts with JSON names': protocGenTs('json_names'),
  'google-protobuf': async ({ withProtoc }, suite) => {
    await run('micromamba', ['--version']).catch(() => suite.skip());
    return jspb(await withProtoc());
  },
};

describe('payloads of generated code', function () {
  this.timeout(INSTALL_TIMEOUT_MS);
  let generators;
  before(async () => (generators = await installGenerators()));

  for (const [name, generate] of Object.entries(GENERATORS)) {
    describe(`from ${name}`, () => {
      let codec;
      before(async function () {
        codec = await generate(generators, this);
      });

      it('show their fields, with bytes as a length and secret names hidden', () => {
        const payload = lowerCased(
          show(codec.decode(bytes), { redact: ['pin'], reveal: ['maxTokens', 'max_tokens'], maxBytes: 1e5 }),
        );
        expect(payload).to.deep.include({
          text: 'hi',
          pincode: REDACTED,
          creditcardcvv: REDACTED,
          maxtokens: 64,
          labels: { iban: 'wanted', cookie: REDACTED },
          receipt: '[4 bytes]',
          scans: ['[2 bytes]'],
        });
        expect(String(payload.cents)).to.equal('-5');
        expect(payload.cardsbyuse.number.holder.city).to.equal('Oslo');
        expect(payload.settings.map(({ value }) => value)).to.eql([REDACTED, 'db']);
        expect(JSON.stringify(payload.extra)).to.include('kept').and.not.include(SECRET);
        // The other cases of the oneof are not set.
        expect(payload).not.to.have.any.keys('till', 'sourcecard');
      });

      itForKinds("hide the marked fields on both sides, given proto-loader's definition", async (kind) => {
        const options = { services, maxBytes: 1e5 };
        for (const payload of await roundTrip(vaultOf(codec), kind, codec.decode(bytes), options)) {
          expect(JSON.stringify(payload)).not.to.include(SECRET);
          const { text, branch, maincard, sparecards, cardsbyuse } = lowerCased(payload);
          expect(text).to.equal('hi');
          expect(branch).to.include({ name: 'north', number: '7' });
          for (const card of [maincard, ...sparecards, cardsbyuse.number]) {
            expect(card).to.include({ number: REDACTED, brand: 'visa' });
          }
          expect(JSON.stringify(payload.previous)).to.include('visa').and.include('two');
        }
      });
    });
  }

  it("may be a handler's answer as the boolean, string or array that ts-proto makes of a wrapper type", async () => {
    const options = ['outputServices=grpc-js'];
    const { WrappersService: service } = await generators.withPlugin(
      'protoc-gen-ts_proto',
      options,
      'wrappers.ts',
    );
    const Client = grpc.makeClientConstructor(service, 'Wrappers');
    const answers = { flag: [true, false], text: ['hi', ''], list: [[1, 'a'], []] };
    for (const [method, values] of Object.entries(answers)) {
      for (const value of values) {
        const { address } = await serve(wrapService({ [method]: async () => value }), [], { service });
        const client = connect(address, [], { Client });
        const answer = promisify(client[method]).call(client, {}, { deadline: Date.now() + 10_000 });
        expect(await answer).to.eql(value);
      }
    }
  });

  it('are refused as `services`, with the remedy', async () => {
    const { withPlugin } = generators;
    const outputs = ['outputServices=grpc-js', 'outputServices=generic-definitions'];
    const { VaultService, VaultDefinition } = await withPlugin('protoc-gen-ts_proto', outputs, 'vault.ts');
    const { Vault } = await withPlugin('protoc-gen-es', ['target=ts'], 'vault_pb.ts');
    const { UnimplementedVaultService } = (await withPlugin('protoc-gen-ts', [], 'vault.ts')).bank.vault;
    for (const service of [VaultService, VaultDefinition, Vault, UnimplementedVaultService.definition]) {
      expect(() => show({}, { services: [service] })).to.throw(
        TypeError,
        /no type information.*proto-loader.*"redact"/,
      );
    }
  });

  it('are refused as `services` when an old protobufjs has dropped the marks', () => {
    const definitions = generators
      .require('proto-loader-0.7')
      .loadSync('vault.proto', { includeDirs: [PROTOS] });
    expect(() => show({}, { services: [definitions['bank.vault.Vault']] })).to.throw(
      TypeError,
      'Update protobufjs',
    );
  });
});
