import { metadata, streamsResponses } from '../support/echo.js';
import { aboutMessage, aboutMetadata, callOf, FAILURES, UNSAFE_HEADER, writeActs } from './values.js';

/** Longer than one of the programs' deadlines, and shorter than the other. */
const BLOCK_MS = 6000;

/** Writes down how a call arrives and ends, for the handler and the proxy alike. */
export function receive(stage, party, { call, callback }) {
  const who = { call: callOf(call.metadata), party, side: 'server', isParty: true };
  const see = stage.witness(party, who);
  const leftMs = call.getDeadline() - Date.now();
  see('in', 'called', {
    ...aboutMetadata(call.metadata),
    ...aboutMessage(call.request),
    leftMs: `${leftMs}`,
  });
  call.on('cancelled', () => see('in', 'cancelled'));
  // A stream's status goes out with `prefinish`, a tick before `finish`.
  call.on('prefinish', () => stage.ledger.noteAnswer(who));
  stage.ledger.watchWrites(who, call);
  return { see, callback: callback && ((...answer) => (stage.ledger.noteAnswer(who), callback(...answer))) };
}

/** The handler at the end of the line. An async one awaits its reading and its steps until it has answered. */
export function handle(stage, exchange) {
  const { call, fail, responses = call } = exchange;
  const { kind, handler } = stage.program;
  const { see, callback } = receive(stage, 'handler', exchange);
  const { promise: answered, resolve: noteAnswer } = withResolvers();
  let isOpen = true;
  let hasWritten = false;
  const finish = (send) => () => {
    if (!isOpen) return;
    isOpen = false;
    send();
    noteAnswer();
  };
  const trailers = metadata({ 'x-total': '7' });

  function write(message) {
    hasWritten = true;
    if (!streamsResponses(kind)) finish(() => callback(null, message, trailers))();
    else if (isOpen && call.writable) responses.write(message, (error) => error || see('writes', 'written'));
  }
  const acts = {
    ...writeActs('response', call, write),
    answer: () => (callback ? write({ text: 'answer' }) : finish(() => responses.end(trailers))()),
    'send headers': () => hasWritten || call.sendMetadata(metadata({ 'x-region': 'north' })),
    'send unsafe headers': () => hasWritten || call.sendMetadata(metadata({ [UNSAFE_HEADER]: 'close' })),
    pause: () => handler.reads === 'events' && call.pause(),
    resume: () => handler.reads === 'events' && call.resume(),
    destroy: () => callback || finish(() => call.destroy(new Error('the source broke')))(),
    block: () => stage.clock.block(BLOCK_MS),
    throw() {
      isOpen = false;
      throw new Error("the handler's bug");
    },
  };
  for (const [name, make] of Object.entries(FAILURES)) acts[`fail with ${name}`] = finish(() => fail(make()));
  const perform = stage.performer(acts);

  function onMessage(message) {
    see('messages', 'message', aboutMessage(message));
    perform(handler.onMessage);
  }
  function onEnd() {
    see('messages', 'end');
    perform(handler.onEnd);
  }
  async function iterate() {
    for await (const message of call) onMessage(message);
    onEnd();
  }

  function work() {
    if (handler.reads === 'events') call.on('data', onMessage).on('end', onEnd);
    if (handler.reads === 'pipe') call.pipe(call);
    perform(handler.first);
    const follow = () => stage.follow('handler', perform);
    const tasks = [handler.actsFromOutside ? stage.outside.runInAsyncScope(follow) : follow()];
    if (handler.reads === 'for await') tasks.push(iterate().catch(unlessCutOff));
    return tasks;
  }
  function unlessCutOff(error) {
    if (error.code !== 'ERR_STREAM_PREMATURE_CLOSE') throw error;
    see('messages', 'cut off');
  }
  if (handler.isAsync) return (async () => void (await Promise.all([...work(), answered])))();
  work();
}

function withResolvers() {
  let resolve;
  return { promise: new Promise((settle) => (resolve = settle)), resolve };
}
