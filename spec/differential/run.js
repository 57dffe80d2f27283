import grpc from '@grpc/grpc-js';
import { Echo, handlers } from '../support/echo.js';
import { startCaller } from './caller.js';
import { takeOverClock } from './clock.js';
import { handle } from './handler.js';
import { forgetConnections, openPort } from './network.js';
import { relay } from './proxy.js';
import { callingBack, returning } from './returning.js';
import { callersStore, Stage } from './stage.js';
import { theirClientInterceptor, theirServerInterceptor } from './their-interceptors.js';
import { traced } from './tracer.js';
import { MAX_MESSAGE_BYTES } from './values.js';

const LIMITS = { 'grpc.max_receive_message_length': MAX_MESSAGE_BYTES, 'grpc.enable_channelz': 0 };

const RESET = new Error('leaves no context behind');
const CLEAN_UP_MS = 60_000;

const clock = takeOverClock(() => callersStore.getStore());
const ports = { proxy: await openPort(), handler: await openPort() };
let stage;

// With no listener for unhandled rejections, Node.js brings here exactly what would have killed the process.
process.on('uncaughtException', (error, origin) => error === RESET || stage.die(origin, error));
process.removeAllListeners('warning').on('warning', (warning) => stage.warn(warning.message));

/** Runs a program with what `makeSetup` adds to it, and gives all that was seen. */
export async function run(program, makeSetup) {
  stage = new Stage(program, makeSetup, clock);
  const { proxy, channel, calls, steps } = program;
  const first = proxy ? ports.proxy : ports.handler;
  const lines = [connect('caller', first), ...(proxy ? [connect('proxy', ports.handler)] : [])];
  const servers = [serve('handler', (exchange) => handle(stage, exchange), proxy ? 'open' : channel)];
  if (proxy) servers.push(serve('proxy', (exchange) => relay(stage, lines[1], exchange), channel));
  const settle = () => stage.settle();
  const catchUp = () => clock.catchUp(program.serversTimeOutFirst, settle);

  try {
    if (channel === 'ready') {
      for (const { client } of lines.filter(({ party }) => !program[party].isClosed))
        inCall('opener', () => client.getChannel().getConnectivityState(true));
      await settle();
    }
    for (let n = 1; n <= calls; n++) inCall(`call-${n}`, () => startCaller(stage, lines[0], `call-${n}`));
    await settle().then(catchUp);
    for (const { clockMs, network } of steps) {
      if (stage.death) break;
      stage.nextStep();
      if (clockMs || network === 'cut') stage.noteAct('cancel');
      if (clockMs) await clock.advance(clockMs, program.serversTimeOutFirst, settle);
      if (network) first[network]();
      await settle().then(catchUp);
    }
  } finally {
    stage.end();
    for (const { client } of lines) client.close();
    for (const server of servers) server.forceShutdown();
    forgetConnections();
    await settle();
    await clock.advance(CLEAN_UP_MS, false, settle);
    await resetContext();
  }
  return stage;
}

/** From Node.js 24 on, the context of an uncaught exception stays the process's own, until the next one. */
function resetContext() {
  return new Promise((resolve) => {
    setImmediate(process.nextTick, () => {
      setImmediate(resolve);
      throw RESET;
    });
  });
}

function inCall(name, fn) {
  const { setup } = stage;
  setImmediate(() => callersStore.run(name, () => (setup.inRequest ? setup.inRequest(name, fn) : fn())));
}

const holdsHeaders = ({ waitsIn, refusesIn }) =>
  waitsIn === 'start' || [waitsIn, refusesIn].includes('metadata');

/** Their interceptors go before ours, between our context and our hooks, or after both. */
function chain(party, side, make) {
  const { context = [], hooks = [], last = [] } = stage.setup[side]?.(party) ?? {};
  const theirs = stage.program[party][`${side}Interceptors`] ?? [];
  const earlier = theirs.filter(({ place }) => place === 'before');
  const seat = {
    party,
    side,
    isOursFirst: earlier.length === 0,
    waitsForHeaders: earlier.some(holdsHeaders),
  };
  const at = (place) =>
    theirs.flatMap((one, n) =>
      one.place === place ? make(stage, one, { ...seat, place, position: n + 1 }) : [],
    );
  return [...at('before'), ...context, ...at('between'), ...hooks, ...at('after'), ...last];
}

function serve(party, handleCall, state) {
  const interceptors = chain(party, 'server', theirServerInterceptor);
  const server = new grpc.Server({ ...LIMITS, interceptors });
  server.addService(Echo.service, serviceOf(party, handleCall));
  ports[party].attach(server.createConnectionInjector(grpc.ServerCredentials.createInsecure()), state);
  return server;
}

function serviceOf(party, handleCall) {
  const { program, setup } = stage;
  const { returns, isTraced } = program[party];
  const answer = (exchange) =>
    exchange.call.metadata.get('x-refuse').length > 0
      ? void exchange.fail({ code: grpc.status.ABORTED, details: 'try again' })
      : handleCall(exchange);
  const service = handlers(answer);
  if (returns) {
    const handler = returning(program, answer);
    service[program.kind] = setup.takesReturns ? handler : callingBack(handler);
  }
  const wrapped = setup.wrap?.(service, party) ?? service;
  return isTraced ? traced(stage, party, wrapped) : wrapped;
}

function connect(party, { target }) {
  const { isClosed, perCall, sharesDefinition } = stage.program[party];
  const interceptors = chain(party, 'client', theirClientInterceptor);
  const client = new Echo(target, grpc.credentials.createInsecure(), {
    ...LIMITS,
    'grpc.use_local_subchannel_pool': 1,
    'grpc.enable_http_proxy': 0,
    interceptors: perCall ? [] : interceptors,
    callInvocationTransformer: sharesDefinition && sharingDefinition(party),
  });
  if (isClosed) client.close();
  return { party, client, interceptors };
}

/** Gives every call the first one's method definition, and notes if that keeps changing. */
function sharingDefinition(party) {
  const serializers = new Set();
  let shared;
  return (properties) => {
    shared ??= properties.methodDefinition;
    if (serializers.add(shared.requestSerialize).size > 2)
      stage.witness(party, { call: properties.callOptions.call, party })('definition', 'grew');
    return { ...properties, methodDefinition: shared };
  };
}
