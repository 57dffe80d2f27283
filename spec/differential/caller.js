import grpc from '@grpc/grpc-js';
import { metadata, streamsRequests, streamsResponses } from '../support/echo.js';
import { aboutMessage, aboutMetadata, aboutStatus, writeActs } from './values.js';

const MAX_WRITES = 200;

/** Starts a call as the program says, for the caller and the proxy alike. A closed client gives no call. */
export function dial(
  stage,
  { party, client, interceptors },
  { name, headers, request, options, callback, see },
) {
  const { kind, [party]: habits } = stage.program;
  // Interceptors find these two among the options: the call's name, and the object that the stub returns.
  const all = { ...options, call: name, surface: {} };
  if (habits.deadlineMs !== undefined) all.deadline = Date.now() + habits.deadlineMs;
  if (habits.perCall) all.interceptors = interceptors;
  if (habits.waitForReady) headers.setOptions({ waitForReady: true });
  if (habits.credentials) {
    all.credentials = grpc.credentials.createFromMetadataGenerator((_, done) => {
      stage.witness(`${party}'s credentials`, { call: name, party, side: 'client' })('in', 'asked');
      done(null, metadata({ 'x-token': name }));
    });
  }
  stage.noteAct('start');
  const args = [headers, all];
  if (!streamsRequests(kind)) args.unshift(request);
  if (!streamsResponses(kind)) args.push(callback);
  try {
    all.surface.call = client[kind](...args);
  } catch (error) {
    return void see('out', 'threw', { message: error.message });
  }
  stage.ledger.watchWrites({ call: name, party, side: 'client' }, all.surface.call);
  return all.surface.call;
}

export function startCaller(stage, line, name) {
  const { kind, caller } = stage.program;
  const see = stage.witness('caller', { call: name, party: 'caller', side: 'client', isParty: true });
  const headers = metadata({ 'x-call': name, 'x-tags': ['a', 'b'], 'x-key-bin': Buffer.from('key') });
  let hasEnded = false;

  function onMessage(message) {
    see('messages', 'message', aboutMessage(message));
    if (caller.reads === 'throws') throw new Error("the caller's bug");
  }
  // Node.js emits an AbortError when a `for await` is left before the stream's `end`, which is a matter of ticks.
  const onError = (error) => error.name === 'AbortError' || see('in', 'error', aboutStatus(error));
  const callback = (error, message) => (error ? onError(error) : onMessage(message));
  const call = dial(stage, line, { name, headers, request: { text: 'request' }, callback, see });
  if (call === undefined) return;
  see('out', 'started', aboutMetadata(headers));

  call.on('metadata', (received) => see('in', 'metadata', aboutMetadata(received)));
  call.on('status', (status) => ((hasEnded = true), see('in', 'status', aboutStatus(status))));
  if (streamsResponses(kind)) {
    if (caller.reads !== 'no error listener') call.on('error', onError);
    if (caller.reads === 'for await') iterate(call, onMessage, see);
    else call.on('data', onMessage).on('end', () => see('messages', 'end'));
    if (caller.reads === 'paused') call.pause();
  }

  const canWrite = () => streamsRequests(kind) && call.writable;
  const write = (message) => canWrite() && call.write(message, () => see('writes', 'written'));
  const acts = {
    ...writeActs('request', call, write),
    end: () => canWrite() && call.end(),
    'close the client': () => line.client.close(),
    cancel: () => call.cancel(),
    pause: () => call.pause?.(),
    resume: () => caller.reads !== 'for await' && call.resume?.(),
    'keep writing': () => hasEnded && canWrite() && keepWriting(stage, call, see),
  };
  const perform = stage.performer(acts);
  perform(caller.first);
  stage.follow('caller', perform);
}

async function iterate(stream, onMessage, see) {
  try {
    for await (const message of stream) onMessage(message);
    see('messages', 'end');
  } catch (error) {
    see('messages', 'threw', { code: error.code });
  }
}

/** A producer that knows only backpressure, and has not noticed that the call is over. */
function keepWriting(stage, call, see) {
  let count = 0;
  (function fill() {
    stage.noteActivity();
    while (call.writable && ++count < MAX_WRITES) if (!call.write({})) return call.once('drain', fill);
    if (count === MAX_WRITES) see('producer', 'never stalled');
  })();
}
