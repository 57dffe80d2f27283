import { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import grpc from '@grpc/grpc-js';
import { metadata, streamsRequests } from '../support/echo.js';
import { dial } from './caller.js';
import { receive } from './handler.js';
import { aboutMessage, aboutStatus, callOf } from './values.js';

/** A handler that passes its call on to the next server. */
export function relay(stage, line, exchange) {
  const { call, fail } = exchange;
  const { kind, proxy } = stage.program;
  const name = callOf(call.metadata);
  const { callback } = receive(stage, 'proxy', exchange);
  const seeDownstream = stage.witness("proxy's call", {
    call: name,
    party: 'proxy',
    side: 'client',
    isParty: true,
  });
  const seeMessage = (message) => seeDownstream('messages', 'message', aboutMessage(message));
  const seeEnd = () => seeDownstream('messages', 'end');
  let downstream;
  let isOpen = true;

  function finish(send, ...args) {
    if (isOpen && !call.writableEnded) send(...args);
    isOpen = false;
  }
  const answer = (message) => finish(() => (callback ? callback(null, message) : call.end()));
  const passOn = ({ code, details, metadata: trailers }) =>
    finish(fail, { code, details, metadata: proxy.forwardsMetadata ? trailers : undefined });

  /** Gives a promise if this way of forwarding has one. */
  function forward() {
    let onResponse;
    const response = callback && new Promise((resolve) => (onResponse = (...outcome) => resolve(outcome)));
    downstream = dial(stage, line, {
      name,
      headers: proxy.forwardsMetadata ? call.metadata : metadata({ 'x-call': name }),
      request: call.request,
      options: { parent: proxy.parent && call, propagate_flags: proxy.flags },
      callback: onResponse,
      see: seeDownstream,
    });
    if (downstream === undefined) return passOn({ code: grpc.status.UNAVAILABLE, details: 'closed' });
    downstream.on('status', (status) => seeDownstream('in', 'status', aboutStatus(status)));
    if (proxy.forwardsMetadata) downstream.on('metadata', (headers) => isOpen && call.sendMetadata(headers));
    if (streamsRequests(kind)) call.pipe(downstream);

    if (callback)
      return response.then(([error, message]) => (error ? Promise.reject(error) : answer(message)));
    if (proxy.forwards === 'pipeline') return pipeline(downstream, call);
    if (proxy.forwards === 'for await') return copy();
    if (!proxy.ignoresErrors)
      downstream.on('error', (error) => (seeDownstream('in', 'error'), passOn(error)));
    if (proxy.forwards === 'into a cache') return fillCache();
    downstream.on('data', seeMessage).on('end', seeEnd).pipe(call);
  }

  /** Goes on when its own call is over, and takes `finish` to mean that it has every row. */
  function fillCache() {
    const write = (message, _, done) => (seeMessage(message), done());
    downstream.pipe(new Writable({ objectMode: true, write })).on('finish', () => (seeEnd(), answer()));
  }

  async function copy() {
    for await (const message of downstream) {
      seeMessage(message);
      if (isOpen) call.write(message);
    }
    seeEnd();
    answer();
  }

  async function work() {
    if (proxy.callsLate) await new Promise((resolve) => (acts.call = resolve));
    await (proxy.ignoresErrors ? forward() : forward()?.catch(passOn));
  }

  const acts = {
    call() {},
    'answer early': () => answer({ text: 'early' }),
    cancel: () => downstream?.cancel(),
  };
  stage.follow('proxy', stage.performer(acts));
  const working = work();
  return proxy.isAsync ? working : undefined;
}
