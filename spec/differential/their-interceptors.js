// Someone else's interceptors, written with grpc-js's own classes.
import grpc from '@grpc/grpc-js';
import { theirStore } from './stage.js';
import { aboutMessage, aboutMetadata, aboutStatus, callOf, wireOf } from './values.js';

const REFUSAL = { code: grpc.status.PERMISSION_DENIED, details: 'not allowed' };

const titleOf = ({ party, side, position }) => `${party}'s ${side} interceptor ${position}`;
const replaced = (message) => (message?.text ? { ...message, text: `${message.text}!` } : message);

/** Makes the functions that write an event down and pass it on, each as the program says. */
function passer(stage, { waitsIn, callsBack, storesIn, refusesIn, replaces }, who) {
  function pass(lane, event, facts, next) {
    who.see(lane, event, facts);
    if (refusesIn === event) return (stage.noteAct('refuse'), who.refuse());
    const go = storesIn === event ? () => theirStore.run({ ...who.is, event }, next) : next;
    if (waitsIn === event) stage.hold().then(callsBack ? () => process.nextTick(go) : go);
    else go();
  }
  return {
    pass,
    metadata: (lane, event) => (value, next) => pass(lane, event, aboutMetadata(value), () => next(value)),
    status: (lane, event) => (value, next) => pass(lane, event, aboutStatus(value), () => next(value)),
    message: (lane, event) => (value, next) =>
      pass(lane, event, aboutMessage(value), () => next(replaces ? replaced(value) : value)),
  };
}

export function theirClientInterceptor(stage, habits, seat) {
  const watch = (options, nextCall) => {
    const is = { ...seat, call: options.call };
    const inner = nextCall(options);
    const who = {
      is,
      see: stage.witness(titleOf(seat), is),
      refuse: () => inner.cancelWithStatus(REFUSAL.code, REFUSAL.details),
    };
    if (habits.worksEarly) who.see('set-up', 'made');
    const { pass, metadata, message, status } = passer(stage, habits, who);
    const listener = {
      onReceiveMetadata: metadata('in', 'metadata'),
      onReceiveMessage: message('in', 'message'),
      onReceiveStatus: status('in', 'status'),
    };
    return new grpc.InterceptingCall(inner, {
      start(headers, earlier, next) {
        if (habits.refusesIn === 'start')
          who.refuse = () =>
            process.nextTick(() => earlier.onReceiveStatus({ ...REFUSAL, metadata: new grpc.Metadata() }));
        pass('out', 'start', aboutMetadata(headers), () => next(headers, listener));
      },
      sendMessage: message('out', 'sendMessage'),
      halfClose: (next) => pass('out', 'halfClose', {}, next),
      cancel: (next) => pass('out', 'cancel', {}, next),
    });
  };
  if (!habits.retries) return watch;
  return (options, nextCall) =>
    watch(options, options.method_definition.requestStream ? nextCall : () => retrying(options, nextCall));
}

/** Sends a single request twice. The first attempt asks the server to refuse it. */
function retrying(options, nextCall) {
  let attempt = nextCall(options);
  let request;
  let isReading = false;
  let isCancelled = false;
  return {
    start(headers, listener) {
      const first = headers.clone();
      first.set('x-refuse', 'yes');
      attempt.start(first, {
        onReceiveMetadata() {},
        onReceiveMessage() {},
        onReceiveStatus(status) {
          if (status.code !== grpc.status.ABORTED || isCancelled) {
            if (!options.method_definition.responseStream) listener.onReceiveMessage(null);
            return listener.onReceiveStatus(status);
          }
          attempt = nextCall(options);
          attempt.start(headers, listener);
          attempt.sendMessage(request);
          attempt.halfClose();
          if (isReading) attempt.startRead();
        },
      });
    },
    sendMessageWithContext: (context, message) =>
      attempt.sendMessageWithContext(context, (request = message)),
    startRead: () => ((isReading = true), attempt.startRead()),
    cancelWithStatus: (...status) => ((isCancelled = true), attempt.cancelWithStatus(...status)),
    halfClose: () => attempt.halfClose(),
    getPeer: () => attempt.getPeer(),
    getAuthContext: () => attempt.getAuthContext(),
  };
}

export function theirServerInterceptor(stage, habits, seat) {
  return (_, inner) => {
    const is = { ...seat, call: callOf(wireOf(inner).metadata) };
    const who = { is, see: stage.witness(titleOf(seat), is), refuse: () => inner.sendStatus(REFUSAL) };
    // Only the first in the list is given grpc-js's own call, with its private `metadata`.
    if (habits.worksEarly)
      who.see('set-up', 'made', { found: seat.position === 1 && inner.metadata?.get('x-call') });
    const { pass, metadata, message, status } = passer(stage, habits, who);
    const listener = {
      onReceiveMetadata: metadata('in', 'metadata'),
      onReceiveMessage: message('in', 'message'),
      onReceiveHalfClose: (next) => pass('in', 'halfClose', {}, next),
      onCancel: () => who.see('in', 'cancel'),
    };
    return new grpc.ServerInterceptingCall(inner, {
      start: (next) =>
        habits.worksEarly ? pass('set-up', 'start', {}, () => next(listener)) : next(listener),
      sendMetadata: metadata('out', 'sendMetadata'),
      sendMessage: message('out', 'sendMessage'),
      sendStatus: status('out', 'sendStatus'),
    });
  };
}
