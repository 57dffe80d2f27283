import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import * as names from '@opentelemetry/semantic-conventions';
import { expect } from 'chai';
import {
  clientContextInterceptor,
  defineClientInterceptor,
  getContext,
  httpContextMiddleware,
  logBindings,
  onRequestEnd,
  outgoingHeaders,
  runDetached,
  runWithContext,
  wrapService,
} from 'grpc-request-context';
import {
  afterTest,
  captureLogs,
  Code,
  deferred,
  echoing,
  handlers,
  itForKinds,
  pathOf,
  range,
  serveHttp,
  start,
  warnings,
} from '../support/harness.js';
import { PARENT_ID, startSdk, TRACE_ID, traceparent } from '../support/telemetry.js';

const startBoth = (implementation, options, setup) =>
  start(implementation, { context: options, client: [clientContextInterceptor(options)], ...setup });
const ofKind = (spans, kind) => spans.filter((span) => span.kind === kind);
const idOf = (span) => span.spanContext().spanId;
const parentOf = (span) => span.parentSpanContext?.spanId;
const tracer = () => trace.getTracer('test');
const baggage = (key) => propagation.getActiveBaggage()?.getEntry(key)?.value;

describe('spans', () => {
  itForKinds('follow the stable RPC conventions on both sides', async (kind) => {
    const { spans } = startSdk();
    let peer;
    const { call, port } = await startBoth(echoing(() => ({ peer } = getContext())));
    await call(kind, { headers: { 'x-request-id': 'a' } });
    await spans.reach(2);
    const [[server], [client]] = [ofKind(spans, SpanKind.SERVER), ofKind(spans, SpanKind.CLIENT)];
    const attributes = (peerPort) => ({
      [names.ATTR_RPC_SYSTEM_NAME]: names.RPC_SYSTEM_NAME_VALUE_GRPC,
      [names.ATTR_RPC_METHOD]: pathOf(kind).slice(1),
      [names.ATTR_RPC_STATUS_CODE]: 'OK',
      [names.ATTR_SERVER_ADDRESS]: '127.0.0.1',
      [names.ATTR_SERVER_PORT]: port,
      [names.ATTR_NETWORK_PEER_ADDRESS]: '127.0.0.1',
      [names.ATTR_NETWORK_PEER_PORT]: peerPort,
      'request.id': 'a',
    });
    expect(server.attributes).to.eql(attributes(Number(peer.split(':')[1])));
    expect(client.attributes).to.eql(attributes(port));
    expect([server.name, client.name, parentOf(server)]).to.eql([
      pathOf(kind).slice(1),
      pathOf(kind).slice(1),
      idOf(client),
    ]);
  });

  itForKinds(
    "end once for each of the 16 failures, as errors for the client and the server's own faults",
    async (kind) => {
      const { spans, started } = startSdk();
      const { call } = await startBoth(
        handlers(({ call, fail }) => fail({ code: Number(call.metadata.get('code')[0]) })),
      );
      const codes = range(17).slice(1);
      for (const code of codes) await call(kind, { headers: { code: `${code}` } });
      await spans.reach(32);
      expect(started).to.have.length(32);
      const errors = (side) =>
        ofKind(spans, side).filter(({ status }) => status.code === SpanStatusCode.ERROR);
      const values = (some, name) => some.map(({ attributes }) => attributes[name]).filter(Boolean);
      const all = codes.map((code) => Code[code]);
      const faults = [
        'UNKNOWN',
        'DEADLINE_EXCEEDED',
        'UNIMPLEMENTED',
        'INTERNAL',
        'UNAVAILABLE',
        'DATA_LOSS',
      ];
      expect(values(ofKind(spans, SpanKind.SERVER), names.ATTR_RPC_STATUS_CODE)).to.eql(all);
      expect(values(ofKind(spans, SpanKind.SERVER), names.ATTR_ERROR_TYPE)).to.eql(faults);
      expect(values(errors(SpanKind.SERVER), names.ATTR_ERROR_TYPE)).to.eql(faults);
      expect(values(errors(SpanKind.CLIENT), names.ATTR_ERROR_TYPE)).to.eql(all);
    },
  );

  const endings = {
    'a cancel': ({ pending }) => pending.call.cancel(),
    'a deadline': () => {},
    'a lost connection': ({ handled }) => handled.call.inner.stream.session.destroy(new Error('lost')),
    'a forced shutdown': ({ server }) => server.forceShutdown(),
  };
  for (const [ending, cause] of Object.entries(endings)) {
    itForKinds(`end once with the true status after ${ending}`, async (kind) => {
      const { spans, started } = startSdk();
      const running = deferred();
      const { call, client, server, accessLine } = await startBoth(
        handlers(({ call }) => running.resolve(call)),
      );
      await new Promise((resolve) => client.waitForReady(Infinity, resolve));
      const pending = call(kind, {
        open: true,
        deadline: ending === 'a deadline' ? Date.now() + 150 : Infinity,
      });
      cause({ pending, server, handled: await running });
      const { code } = await pending;
      await spans.reach(2);
      const statusOf = (side) => ofKind(spans, side).map(({ attributes }) => attributes['rpc.status_code']);
      expect([started.length, statusOf(SpanKind.CLIENT), statusOf(SpanKind.SERVER)]).to.eql([
        2,
        [Code[code]],
        [(await accessLine()).grpc.code],
      ]);
      expect(statusOf(SpanKind.SERVER)[0]).to.be.oneOf(['CANCELLED', Code[code]]).and.not.equal('OK');
    });
  }

  it('name the server behind hooks that wait', async () => {
    const { spans } = startSdk();
    const waiting = defineClientInterceptor(() => ({ async onRequestHeaders() {} }));
    const { call, port } = await start(echoing(), { client: [clientContextInterceptor(), waiting, waiting] });
    await call();
    expect(ofKind(spans, SpanKind.CLIENT)[0].attributes).to.include({
      'server.address': '127.0.0.1',
      'server.port': port,
    });
  });

  it('record an unexpected error with its stack', async () => {
    const { spans } = startSdk();
    await (await start(wrapService(echoing(() => JSON.parse(''))))).call();
    const [{ events }] = await spans.reach(1);
    expect(events[0].attributes['exception.type']).to.equal('SyntaxError');
    expect(events[0].attributes['exception.stacktrace']).to.include('spans.spec.js');
  });

  it("are the parents of a handler's spans in all five callbacks", async () => {
    const { spans } = startSdk();
    const child = (name) => () => tracer().startSpan(name).end();
    const { call } = await start(
      handlers(({ call }) => {
        call
          .on('data', child('message'))
          .on('end', child('halfClose'))
          .on('cancelled', child('cancel'))
          .on('finish', child('complete'));
        call.on('end', () => call.write({}, () => (child('ready')(), call.end())));
        onRequestEnd(child('end'));
      }),
    );
    await call('bidi');
    await spans.reach(7);
    const [server] = ofKind(spans, SpanKind.SERVER);
    const children = spans.filter((span) => parentOf(span) === idOf(server));
    expect(children.map(({ name }) => name)).to.have.members([
      'message',
      'halfClose',
      'cancel',
      'complete',
      'ready',
      'end',
    ]);
  });

  it("put their IDs on pino lines, each access line having its own span's", async () => {
    const { spans } = startSdk();
    const logs = captureLogs();
    const { call } = await startBoth(
      echoing(() => logs.logger.info('working')),
      { logger: logs.logger },
    );
    await tracer().startActiveSpan('caller', () => call());
    await logs.lines.reach(3);
    for (const line of logs.lines) {
      const [span] = ofKind(spans, line.grpc?.side === 'client' ? SpanKind.CLIENT : SpanKind.SERVER);
      expect(line).to.include({ trace_id: span.spanContext().traceId, span_id: idOf(span) });
      expect(parseInt(line.trace_flags, 16) & 1).to.equal(1);
    }
  });

  for (const options of [{ tracing: false, metrics: false }, { ignore: ['echo.Echo/*'] }]) {
    it(`are not made, nor are metrics, with ${JSON.stringify(options)}`, async () => {
      const { started, metric } = startSdk();
      const { call } = await startBoth(echoing(), options);
      await call().then(() => call());
      expect([
        started,
        await metric('rpc.server.call.duration'),
        await metric('rpc.client.call.duration'),
      ]).to.eql([[], undefined, undefined]);
    });
  }

  for (const hook of ['onStart', 'onEnd']) {
    it(`harm no call when a processor's ${hook} throws`, async () => {
      startSdk({ [hook]: () => JSON.parse('') });
      const { call, accessLine } = await startBoth();
      expect([(await call()).code, (await accessLine()).grpc.code]).to.eql([Code.OK, 'OK']);
      expect(await warnings()).to.have.length(1);
    });
  }
});

describe('a remote trace', () => {
  const incoming = { traceparent: traceparent(), baggage: 'tenant=north' };
  const seen = () => [logBindings().trace_id, baggage('tenant')];

  /** Each runs `fn` in a request that came with these headers. */
  const entries = {
    async gRPC(headers, fn, context) {
      let result;
      await (
        await start(
          echoing(async () => (result = await fn())),
          { context },
        )
      ).call('unary', { headers });
      return result;
    },
    async HTTP(headers, fn, options) {
      let result;
      const middleware = httpContextMiddleware(options);
      await fetch(
        await serveHttp((req, res) => middleware(req, res, async () => ((result = await fn()), res.end()))),
        { headers },
      );
      return result;
    },
    runWithContext: (headers, fn) => runWithContext({ headers }, fn),
  };

  for (const [name, enter] of Object.entries(entries)) {
    it(`continues, with its baggage, through ${name} and on to the next hop`, async () => {
      startSdk();
      let downstream;
      const { call } = await startBoth(echoing(() => (downstream = seen())));
      const [here, outgoing] = await enter(incoming, () => call().then(() => [seen(), outgoingHeaders()]));
      expect([here, downstream]).to.eql(Array(2).fill([TRACE_ID, 'north']));
      expect([outgoing.traceparent.split('-')[1], outgoing.baggage]).to.eql([TRACE_ID, 'tenant=north']);
    });
  }

  for (const name of ['gRPC', 'HTTP']) {
    it(`is ignored by ${name} with trustIncoming off`, async () => {
      startSdk();
      const [traceId, tenant] = await entries[name](incoming, seen, { trustIncoming: false });
      expect([traceId === TRACE_ID, tenant]).to.eql([false, undefined]);
    });
  }

  for (const malformed of [
    'nonsense',
    `00-${'0'.repeat(32)}-${PARENT_ID}-01`,
    `ff${traceparent().slice(2)}`,
    [traceparent(), traceparent()],
  ]) {
    it(`starts anew from the traceparent ${`${malformed}`.slice(0, 12)}…`, async () => {
      const { spans } = startSdk();
      const { code } = await (
        await start()
      ).call('unary', { headers: { traceparent: malformed, baggage: '%=;,' } });
      expect([code, parentOf((await spans.reach(1))[0])]).to.eql([Code.OK, undefined]);
    });
  }

  it('that is unsampled is obeyed, and its calls are still measured', async () => {
    const { started, metric } = startSdk();
    const { call, accessLine } = await start();
    await call('unary', { headers: { traceparent: traceparent('00') } });
    expect(await accessLine()).to.include({ trace_id: TRACE_ID, trace_flags: '00' });
    expect([started, (await metric('rpc.server.call.duration')).dataPoints[0].value.count]).to.eql([[], 1]);
  });

  it('gives way to an active span that is already in it', () => {
    startSdk();
    const spanIdWith = (headers) => runWithContext({ headers }, logBindings).span_id;
    tracer().startActiveSpan('consumer', {}, propagation.extract(context.active(), incoming), (span) => {
      expect([spanIdWith(incoming), spanIdWith({})]).to.eql([idOf(span), idOf(span)]);
    });
    tracer().startActiveSpan('unrelated', () => expect(spanIdWith(incoming)).to.equal(PARENT_ID));
  });

  it('goes on in runDetached, but not in a nested runWithContext', () => {
    startSdk();
    const nested = runWithContext({ headers: incoming }, () => [runDetached(seen), runWithContext({}, seen)]);
    expect(nested).to.eql([
      [TRACE_ID, 'north'],
      [undefined, undefined],
    ]);
  });

  it('is passed on once by a handler that forwards its own metadata', async () => {
    const { spans } = startSdk();
    const backend = await startBoth();
    await (
      await start(echoing(({ call }) => backend.call('unary', { headers: call.metadata })))
    ).call('unary', { headers: incoming });
    await spans.reach(3);
    expect(parentOf(ofKind(spans, SpanKind.SERVER)[0])).to.equal(idOf(ofKind(spans, SpanKind.CLIENT)[0]));
  });

  it('harms no call when the propagator throws', async () => {
    propagation.setGlobalPropagator({
      inject: () => JSON.parse(''),
      extract: () => JSON.parse(''),
      fields: () => [],
    });
    afterTest(() => propagation.disable());
    expect((await (await startBoth()).call()).code).to.equal(Code.OK);
    expect(await warnings()).to.have.length(2);
  });
});

describe('duration histograms', () => {
  it('are in seconds, with the standard buckets and no ID or peer', async () => {
    const { metric } = startSdk();
    const logs = captureLogs();
    const { call, port } = await startBoth(
      handlers(({ fail }) => fail({ code: Code.INTERNAL })),
      { logger: logs.logger },
    );
    await call();
    await logs.finished.reach(2);
    const common = {
      'rpc.system.name': 'grpc',
      'rpc.method': 'echo.Echo/Unary',
      'rpc.status_code': 'INTERNAL',
      'error.type': 'INTERNAL',
    };
    for (const [side, name, attributes] of [
      ['server', names.METRIC_RPC_SERVER_CALL_DURATION, common],
      [
        'client',
        names.METRIC_RPC_CLIENT_CALL_DURATION,
        { ...common, 'server.address': '127.0.0.1', 'server.port': port },
      ],
    ]) {
      const { descriptor, dataPoints } = await metric(name);
      const [{ value }] = dataPoints;
      expect([descriptor.unit, dataPoints.map((point) => point.attributes)]).to.eql(['s', [attributes]]);
      expect(value.buckets.boundaries).to.eql([
        0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10,
      ]);
      expect(value.sum * 1000).to.be.closeTo(
        logs.finished.find((line) => line.grpc.side === side).grpc.durationMs,
        0.001,
      );
    }
  });

  it('and spans come from interceptors that were made and used before the SDK started', async () => {
    const { call, accessLine } = await startBoth();
    await call();
    expect(await accessLine()).not.to.have.property('trace_id');
    const { spans, metric } = startSdk();
    await call();
    await spans.reach(2);
    for (const side of ['server', 'client'])
      expect((await metric(`rpc.${side}.call.duration`)).dataPoints[0].value.count).to.equal(1);
  });
});
