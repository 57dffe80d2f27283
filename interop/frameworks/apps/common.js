// What every app does with a note, so that one set of tests serves all the frameworks.
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import {
  addLogFields,
  getContext,
  getRequestId,
  logBindings,
  setHeader,
  setTrailer,
  StatusError,
} from 'grpc-request-context';
import { getIdentity, jwtVerifier } from 'grpc-request-context/auth';
import pino from 'pino';

export const { address, downstreamAddress, protoPath, secret } = JSON.parse(process.argv[2]);
export const logger = pino({ level: 'debug', mixin: logBindings });
export const verify = jwtVerifier({ key: Buffer.from(secret), issuer: 'tests', audience: 'echo' });

export function ready() {
  logger.info('ready');
  // The input closes when the tests end, however they end.
  process.stdin.resume().on('end', () => process.exit());
}

const commonActions = {
  bug() {
    throw new Error('a private detail');
  },
  statusError() {
    throw new StatusError(status.ALREADY_EXISTS, 'taken');
  },
  async hang() {
    await once(getContext().signal, 'abort');
    logger.info('aborted');
  },
};

/** Runs the action that the note's text names, if any, and answers with the request ID. */
export async function answer({ text }, ownActions) {
  await nextTurn();
  addLogFields({ user: getIdentity().sub });
  setHeader('x-region', 'north');
  setTrailer('x-cache', 'miss');
  logger.info({ text }, 'answering');
  const [name, argument] = text.split(' ');
  await { ...commonActions, ...ownActions }[name]?.({ text: argument });
  return { text: getRequestId() };
}
