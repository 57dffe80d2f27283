import { AsyncResource } from 'node:async_hooks';
import grpc from '@grpc/grpc-js';
import { ROWS } from '../rows.js';
import { callOf, UNSAFE_HEADER, wireOf } from '../values.js';
import { overriding } from './overriding.js';

export const INTERNAL_ERROR = { code: grpc.status.INTERNAL, details: 'Internal error' };
export const TIMED_OUT = { code: grpc.status.DEADLINE_EXCEEDED, details: 'Deadline exceeded' };

/** Keeps each call's state in `requests`, and lets nothing harmful in or out. */
export const guarding = (stage, requests) => (method, call) => {
  let hasStatus = false;
  const request = {
    deadline: call.getDeadline(),
    dependents: [],
    isAnswered: false,
    isOver: () => hasStatus || call.wantTrailers || wireOf(call).checkCancelled(),
  };

  function safe(metadata) {
    if (!metadata?.get(UNSAFE_HEADER).length) return metadata;
    stage.use(ROWS.unsafeMetadata);
    const copy = metadata.clone();
    copy.remove(UNSAFE_HEADER);
    return copy;
  }

  function deliver(event) {
    try {
      event();
    } catch {
      stage.use(ROWS.caughtOnTheWay);
      call.sendStatus(INTERNAL_ERROR);
    }
  }

  const listening = (listener) => ({
    onReceiveMetadata(headers) {
      requests.set(callOf(headers), request);
      deliver(() => listener.onReceiveMetadata(headers));
    },
    onReceiveMessage: (message) => deliver(() => listener.onReceiveMessage(message)),
    onReceiveHalfClose() {
      if (request.isOver()) stage.use(ROWS.cutOffUpload);
      else deliver(() => listener.onReceiveHalfClose());
    },
    onCancel() {
      if (!request.isAnswered) {
        request.cancelledAt = Date.now();
        request.dependents.forEach((cancel) => cancel());
      }
      deliver(() => listener.onCancel());
    },
  });

  return overriding(call, {
    start: (listener) => call.start(listening(listener)),
    sendMetadata: (headers) => call.sendMetadata(safe(headers)),
    sendMessage(message, callback) {
      request.isAnswered ||= !method.responseStream;
      if (Array.isArray(message)) stage.use(ROWS.unserializable);
      call.sendMessage(message, callback);
    },
    sendStatus({ code, details, metadata }) {
      request.isAnswered = hasStatus = true;
      if (code > 16) stage.use(ROWS.unknownCodes);
      call.sendStatus({ code: code > 16 ? grpc.status.UNKNOWN : code, details, metadata: safe(metadata) });
    },
  });
};

/** Passes on one block of headers, and nothing after the end. */
export const endingOnce = (stage) => (_, call) => {
  let hasHeaders = false;
  let isOver = false;
  const unless = (isLate, send) => (isLate || call.wantTrailers ? stage.use(ROWS.afterTheEnd) : send());

  function sendMetadata(headers) {
    const isLate = isOver || hasHeaders;
    hasHeaders = true;
    unless(isLate, () => call.sendMetadata(headers));
  }
  return overriding(call, {
    start(listener) {
      call.start(overriding(listener, { onCancel: () => ((isOver = true), listener.onCancel()) }));
    },
    sendMetadata,
    sendMessage(message, callback) {
      if (!hasHeaders) sendMetadata(new grpc.Metadata());
      unless(isOver, () => call.sendMessage(message, callback));
    },
    sendStatus(status) {
      unless(isOver, () => call.sendStatus(status));
      isOver = true;
    },
  });
};

/** Starts the interceptors before it at once, and keeps the headers until the later ones have started too. */
export const startingAtOnce = (stage) => (_, call) => {
  let listener;
  let passHeaders;
  call.start({
    onReceiveMetadata(headers) {
      if (listener) listener.onReceiveMetadata(headers);
      else passHeaders = AsyncResource.bind(() => listener.onReceiveMetadata(headers));
    },
    onReceiveMessage: (message) => listener.onReceiveMessage(message),
    onReceiveHalfClose: () => listener.onReceiveHalfClose(),
    onCancel: () => listener?.onCancel(),
  });
  stage.use(ROWS.delayedStart);
  return overriding(call, {
    start(given) {
      listener = given;
      if (!wireOf(call).checkCancelled()) passHeaders?.();
    },
  });
};

/** Keeps a status behind the write that is under way, as hooks do. Only a destroyed stream sends one so early. */
export const keepingOrder = (_, call) => {
  let isWriting = false;
  let held;
  return overriding(call, {
    sendMessage(message, callback) {
      isWriting = true;
      call.sendMessage(message, () => {
        isWriting = false;
        callback();
        if (held) call.sendStatus(held);
      });
    },
    sendStatus: (status) => (isWriting ? (held ??= status) : call.sendStatus(status)),
  });
};
