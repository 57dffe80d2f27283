import grpc from '@grpc/grpc-js';
import { ROWS } from '../rows.js';
import { overriding } from './overriding.js';

const { CANCELLED, DEADLINE_EXCEEDED, OK } = grpc.status;
const MAX_REFUSAL_MS = 1000;

/** Whether a request still passes on its deadline and its cancellation. */
function isBinding({ cancelledAt, isAnswered, handler }) {
  if (cancelledAt === undefined) return !isAnswered && !handler?.hasAnswered();
  return Date.now() < cancelledAt + MAX_REFUSAL_MS && (handler?.isAtWork() ?? !isAnswered);
}

export const propagating = (stage, requests, propagated) => (options, nextCall) => {
  const request = requests?.get(options.call);
  if (request === undefined || !isBinding(request)) return nextCall(options);
  const flags = options.propagate_flags ?? grpc.propagate.DEFAULTS;
  const deadline = flags & grpc.propagate.DEADLINE ? request.deadline : Infinity;
  const inherits = deadline < (options.deadline ?? Infinity);
  let ownCode;
  const shared = { isOurCancel: (code) => code === ownCode || (inherits && code === DEADLINE_EXCEEDED) };
  const call = nextCall({ ...options, shared, ...(inherits && { deadline }) });
  if (inherits) stage.use(ROWS.deadline);

  function cancel() {
    stage.use(ROWS.cancellation);
    ownCode = Date.now() >= deadline ? DEADLINE_EXCEEDED : CANCELLED;
    call.cancelWithStatus(
      ownCode,
      ownCode === CANCELLED ? 'Cancelled with the request' : 'Deadline of the request exceeded',
    );
  }

  function passStatus(listener, status) {
    const hasTimedOut =
      inherits && Date.now() >= deadline && [CANCELLED, DEADLINE_EXCEEDED].includes(status.code);
    if (hasTimedOut || status.code === ownCode) propagated.add(status.metadata);
    if (propagated.has(status.metadata) && options.method_definition.responseStream) {
      const stream = options.surface.call;
      stream.on(
        'error',
        (error) =>
          stream.listenerCount('error') === 1 && stage.setup.survives(error) && stream.destroy(error),
      );
    }
    listener.onReceiveStatus(status);
  }

  return overriding(call, {
    start(headers, listener) {
      if (flags & grpc.propagate.CANCELLATION) {
        if (request.cancelledAt === undefined) request.dependents.push(cancel);
        else cancel();
      }
      call.start(
        headers,
        overriding(listener, { onReceiveStatus: (status) => passStatus(listener, status) }),
      );
    },
  });
};

/** Goes last in the list. It lets `endingOnce` reach grpc-js's own call, and sees each cancel of that. */
export const exposing = (stage) => (options, nextCall) => {
  const { shared } = options;
  const { call } = (shared.lastCall = nextCall(options));
  const cancel = call.cancelWithStatus.bind(call);
  call.cancelWithStatus = (code, details) => {
    if (shared.isCancelledAgain || shared.isOurCancel?.(code)) withholdEnd(stage, call);
    cancel(code, details);
  };
  return shared.lastCall;
};

/** Node.js ends an upload just before it resets it. */
function withholdEnd(stage, { child, underlyingCalls = [], http2Stream }) {
  if (http2Stream?.writableEnded === false) {
    stage.use(ROWS.cutOffUpload);
    http2Stream._final = (done) => done();
  }
  for (const call of [child, ...underlyingCalls.map(({ call }) => call)]) if (call) withholdEnd(stage, call);
}

/** Gives the caller exactly one status, passes nothing on after the end, and answers each write. */
export const endingOnce = (stage) => (options, nextCall) => {
  const { shared = {}, method_definition: method } = options;
  const call = nextCall({ ...options, shared });
  const writes = new Set();
  const unlessOver = (pass) => (end ? stage.use(ROWS.afterTheEnd) : pass());
  let isNew = true;
  let hasMessage = false;
  let listener;
  let end;
  setImmediate(() => (isNew = false));

  function finish() {
    const waiting = listener;
    if (waiting === undefined) return;
    listener = undefined;
    if (writes.size > 0) stage.use(ROWS.writeCallbacks);
    writes.forEach((callback) => setImmediate(callback));
    if (!method.responseStream && !hasMessage) waiting.onReceiveMessage(null);
    waiting.onReceiveStatus(end);
  }

  function giveMessage(receiver, message) {
    hasMessage = true;
    receiver.onReceiveMessage(message);
  }

  function cancelWithStatus(code, details) {
    // Past the end only grpc-js's own call hears of it, which may have left its stream open.
    if (end) shared.lastCall?.call.cancelWithStatus(code, details);
    unlessOver(() => {
      end = { code, details, metadata: new grpc.Metadata() };
      call.cancelWithStatus(code, details);
      process.nextTick(finish);
      if (isNew) stage.use(ROWS.earlyCancel);
      setImmediate(() => {
        shared.isCancelledAgain = true;
        shared.lastCall?.cancelWithStatus(code, details);
      });
    });
  }

  function start(headers, given) {
    listener = given;
    if (options.deadline <= Date.now())
      cancelWithStatus(DEADLINE_EXCEEDED, 'Deadline exceeded before the call was sent');
    if (end) {
      stage.use(ROWS.neverSent);
      return process.nextTick(finish);
    }
    call.start(headers, {
      onReceiveMetadata: (received) => unlessOver(() => given.onReceiveMetadata(received)),
      onReceiveMessage(message) {
        if (message !== null) unlessOver(() => giveMessage(given, message));
      },
      onReceiveStatus(status) {
        const isCancelled = end !== undefined;
        if (!isCancelled || status.code !== OK) end = status;
        if (!isCancelled) finish();
      },
    });
  }

  function sendMessageWithContext(context, message) {
    const callback = () => writes.delete(callback) && context.callback?.();
    writes.add(callback);
    unlessOver(() => call.sendMessageWithContext({ ...context, callback }, message));
    if (end) setImmediate(callback);
  }

  return overriding(call, {
    start,
    cancelWithStatus,
    sendMessageWithContext,
    sendMessage: (message) => sendMessageWithContext({}, message),
    halfClose: () => unlessOver(() => call.halfClose()),
  });
};
