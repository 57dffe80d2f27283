import { patchingEmit } from '../support/others.js';
import { callOf } from './values.js';

const OUTCOMES = ['error', 'finish', 'cancelled'];

/** Writes down how each call ends, as a tracer that has patched `emit` sees it. */
export const traced = (stage, party, service) =>
  patchingEmit(service, (call) => {
    const see = stage.witness(`${party}'s tracer`, { call: callOf(call.metadata), party, side: 'server' });
    return (event, value) => OUTCOMES.includes(event) && see(event, event, { code: value?.code });
  });
