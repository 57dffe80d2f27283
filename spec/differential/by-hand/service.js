import grpc from '@grpc/grpc-js';
import { ROWS } from '../rows.js';
import { callOf } from '../values.js';
import { INTERNAL_ERROR, TIMED_OUT } from './server.js';

const MAX_CATCH_MS = 1000;
const NOT_STARTED = { ...TIMED_OUT, details: 'Deadline exceeded before the handler started' };

/** What `wrapService` is to do. */
export function catching(stage, service, requests) {
  const wrap = (handler) => (call, callback) =>
    runHandler(stage, requests.get(callOf(call.metadata)), handler, call, callback);
  return Object.fromEntries(Object.entries(service).map(([name, handler]) => [name, wrap(handler)]));
}

function runHandler(stage, request, handler, call, callback) {
  let hasResponded = false;
  let hasGivenUp = false;
  let isPending = false;
  let emitted;
  let owesStatus = false;
  const noteIfLate = (error) => error && (call.cancelled || request.isOver()) && stage.use(ROWS.warnings);
  const respond =
    callback &&
    ((...answer) => hasResponded || ((hasResponded = true), noteIfLate(answer[0]), callback(...answer)));
  const hasAnswered = () => hasResponded || call.writableEnded;
  request.handler = { hasAnswered, isAtWork: () => isPending || !(hasAnswered() || hasGivenUp) };

  function fail(error) {
    stage.use(ROWS.caught);
    hasGivenUp = true;
    const isEcho = [grpc.status.CANCELLED, grpc.status.DEADLINE_EXCEEDED].includes(error?.code);
    const status = {
      ...(isEcho && Date.now() >= request.deadline ? TIMED_OUT : INTERNAL_ERROR),
      metadata: new grpc.Metadata(),
    };
    if (call.cancelled) hasResponded = true;
    else if (respond) respond(status);
    else if (!call.writableEnded || (call.destroyed && !call.writableFinished)) call.emit('error', status);
  }

  function attempt(fn) {
    try {
      return fn()?.then?.(undefined, fail);
    } catch (error) {
      fail(error);
    }
  }

  const emit = call.emit.bind(call);
  call.emit = (...event) => (attempt(() => emit(...event)), true);
  if (call.iterator) keepOpenAfterIteration(stage, call);
  call.on('error', noteIfLate);
  call.on('error', (error) => error === call.errored || (emitted = error));
  call.on('close', () => {
    if (respond || call.cancelled || call.writableFinished) return;
    stage.use(ROWS.destroyed);
    owesStatus = true;
    // Only a `pipeline` listens for `close` too, and its failure has yet to reach the handler.
    if (emitted || call.listenerCount('close') === 1) endDestroyed();
    else if (isPending) setTimeout(endDestroyed, MAX_CATCH_MS);
    else setImmediate(endDestroyed);
  });

  function endDestroyed() {
    if (!owesStatus) return;
    owesStatus = false;
    if (emitted || call.cancelled) call.emit('error', emitted ?? INTERNAL_ERROR);
    else fail(call.errored);
    call._final(() => {});
  }

  if (Date.now() >= request.deadline) {
    stage.use(ROWS.tooLate);
    return respond ? respond(NOT_STARTED) : call.emit('error', NOT_STARTED);
  }
  const working = attempt(() => handler(call, respond));
  isPending = working !== undefined;
  working?.then(() => {
    isPending = false;
    endDestroyed();
    hasGivenUp ||= call.cancelled;
  });
}

function keepOpenAfterIteration(stage, call) {
  call[Symbol.asyncIterator] = () => {
    const destroy = call.destroy.bind(call);
    let emitted;
    call.on('error', (error) => (emitted = error));
    call.destroy = (error) => (emitted && error?.name === 'AbortError' ? call : destroy(error));
    stage.use(ROWS.iteration);
    return call.iterator({ destroyOnReturn: false });
  };
}
