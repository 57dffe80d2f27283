// The Vault service of protos/vault.proto, and a way to see what logPayloads makes of a message.
import { fileURLToPath } from 'node:url';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { expect } from 'chai';
import { defineClientInterceptor, defineServerInterceptor, logPayloads } from 'grpc-request-context';
import { captureLogs, Code, connect, handlers, invoke, serve } from '../support/harness.js';

export const REDACTED = '[Redacted]';
export const PROTOS = fileURLToPath(new URL('protos', import.meta.url));

export const load = (file, options) => loadSync(file, { includeDirs: [PROTOS], ...options });
export const loadVault = (options) => load('vault.proto', options)['bank.vault.Vault'];

/** The payload of a message's line, as read back from what pino wrote. */
export function show(message, options, method = '/bank.vault.Vault/Unary') {
  const { logger, lines, raw } = captureLogs();
  logPayloads({ logger, ...options })({ method }).onRequestMessage(message);
  expect(raw.join('').match(/\n/g)).to.have.length(1);
  return lines[0].payload;
}

/** Has a server send a message back. Gives its four payloads, from the client's request to its response. */
export async function roundTrip(service, kind, message, options) {
  const { logger, lines } = captureLogs();
  const payloads = logPayloads({ logger, ...options });
  const sendBack = handlers(async ({ read, reply }) => reply((await read())[0]));
  const { address } = await serve(sendBack, [defineServerInterceptor(payloads)], { service });
  const Client = grpc.makeGenericClientConstructor(service, 'Vault');
  const client = connect(address, [defineClientInterceptor(payloads)], { Client });
  const { code, details } = await invoke(client, kind, { requests: [message] });
  expect(code, details).to.equal(Code.OK);
  expect(lines).to.have.length(4);
  return lines.map(({ payload }) => payload);
}

/** A Deposit with a secret in each kind of place, with its fields' names as in the .proto file. */
export function deposit(secret, hideWhole = false) {
  const whole = (value) => (hideWhole ? secret : value);
  const card = { number: secret, brand: 'visa', holder: { name: secret, city: 'Oslo' } };
  return {
    text: 'hi',
    pin_code: secret,
    main_card: card,
    spare_cards: [card, card],
    cards_by_use: { number: card },
    iban: secret,
    previous: { source_card: card, previous: { till: 'two', pin_code: secret } },
    branch: { name: 'north', number: '7' },
    answers: whole([secret]),
    hints: whole({ pet: secret }),
    home_branch: whole({ name: secret }),
    tax_id: secret,
    labels: { iban: 'wanted', cookie: secret },
    settings: [
      { name: 'DB_PASSWORD', value: secret },
      { name: 'DB_HOST', value: 'db' },
    ],
    credit_card_cvv: secret,
  };
}

export const camelCased = (message) =>
  JSON.parse(JSON.stringify(message).replace(/(?<=[a-z])_([a-z])/g, (_, letter) => letter.toUpperCase()));
