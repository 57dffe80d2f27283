import { setImmediate as nextTurn } from 'node:timers/promises';
import * as library from 'grpc-request-context';
import { clientAuthInterceptor } from 'grpc-request-context/auth';
import { HOOKS } from './programs.js';

/** The three ways of adding the library. */
export const waysOf = ({ ours }) => [
  { name: 'the context interceptors' },
  { name: 'wrapService', isWrapped: true },
  { name: 'waiting hooks', isWrapped: ours.hooksWrapped, hasHooks: true },
];

const WAITS = {
  'not at all': () => {},
  'a microtask': async () => {},
  'a turn': () => nextTurn(),
  'three turns': () => nextTurn().then(nextTurn).then(nextTurn),
};
const loggerOf = (write) => ({ debug: write, info: write, warn: write, error: write });

export const withLibrary =
  ({ isWrapped, hasHooks }) =>
  (stage) => {
    const { logs, listedTwice, hooksWait, hooksOmit, hooksTwice, sendsToken } = stage.program.ours;
    const optionsOf = (party) => (logs ? { logger: loggerOf((line) => stage.noteLine(line, party)) } : {});
    const wait = () => (stage.noteActivity(), WAITS[hooksWait]());
    const hooks = () =>
      Object.fromEntries(HOOKS.filter((name) => !hooksOmit?.includes(name)).map((name) => [name, wait]));
    const side = (options, context, define, ...more) => ({
      context: listedTwice ? [context(options), context(options)] : [context(options)],
      hooks: hasHooks ? [define(hooks), ...more, ...(hooksTwice ? [define(hooks)] : [])] : [],
    });
    return {
      server: (party) =>
        side(optionsOf(party), library.serverContextInterceptor, library.defineServerInterceptor),
      client: (party) =>
        side(
          optionsOf(party),
          library.clientContextInterceptor,
          library.defineClientInterceptor,
          ...(sendsToken ? [clientAuthInterceptor({ getToken: () => 'token' })] : []),
        ),
      wrap: isWrapped ? library.wrapService : undefined,
      takesReturns: isWrapped,
      inRequest: (name, fn) => library.runWithContext({ headers: { 'x-request-id': name } }, fn),
      id: library.getRequestId,
    };
  };
