// Adds one fault at a time to the library, and prints those that the comparison notices.
import grpc from '@grpc/grpc-js';
import { check } from './check.js';
import { programOf } from './programs.js';
import { theirStore } from './stage.js';
import { TRAPS } from './traps.js';
import { withLibrary } from './with-library.js';

const MAX_SEEDS = 2000;

const onServer = (responder) => ({ server: (_, call) => new grpc.ServerInterceptingCall(call, responder) });
const onClient = (listener) => ({
  client: (options, nextCall) =>
    new grpc.InterceptingCall(nextCall(options), { start: (headers, _, next) => next(headers, listener) }),
});

const FAULTS = {
  'a lost message': onClient({
    onReceiveMessage: (message, next) => message?.text === 'response 2' || next(message),
  }),
  'a lost trailer': onServer({ sendStatus: (status, next) => next({ ...status, metadata: null }) }),
  'a lost store': onServer({
    start: (next) => next({ onReceiveMetadata: (headers, pass) => theirStore.run(undefined, pass, headers) }),
  }),
  'a hang': onClient({
    onReceiveStatus: (status, next) => status.code === grpc.status.CANCELLED || next(status),
  }),
  'a crash': onServer({
    start: (next) => next({ onCancel: () => void Promise.reject(new Error('a fault')) }),
  }),
};

const withFault = (fault) => (way) => (stage) => {
  const setup = withLibrary(way)(stage);
  for (const [side, interceptor] of Object.entries(fault)) {
    const sound = setup[side];
    setup[side] = (party) => {
      const { context, hooks } = sound(party);
      return { context: [...context, interceptor], hooks };
    };
  }
  return setup;
};

/** To save time, the two rare faults are tried only on programs that could show them. */
const NEEDS = { 'a lost message': /write five/, 'a lost store': /"before","storesIn":"metadata"/ };

for (const [name, fault] of Object.entries(FAULTS)) {
  for (let seed = 1; seed <= MAX_SEEDS; seed++) {
    const program = programOf(seed);
    if (NEEDS[name]?.test(JSON.stringify(program)) === false) continue;
    if (!(await check(program, withFault(fault)))) continue;
    console.log(name);
    break;
  }
}

/** No comparison can notice this one, since plain grpc-js writes no lines. */
const loggingOk = (way) => (stage) => {
  const noteLine = stage.noteLine.bind(stage);
  stage.noteLine = (line, party) => noteLine({ ...line, grpc: { ...line.grpc, code: 'OK' } }, party);
  return withLibrary(way)(stage);
};
if (await check(TRAPS['a handler that blocks past its deadline'], loggingOk)) console.log('a late OK');
process.exit();
