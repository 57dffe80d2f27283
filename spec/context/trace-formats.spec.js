import { propagation, SpanKind, trace } from '@opentelemetry/api';
import { expect } from 'chai';
import { clientContextInterceptor, logBindings, outgoingHeaders, runWithContext } from 'grpc-request-context';
import { echoing, itForKinds, serveInContext, start, UUID } from '../support/harness.js';
import { startSdk } from '../support/telemetry.js';

describe("other tracers' headers", () => {
  const names =
    `b3 x-b3-traceid x-b3-sampled x-datadog-trace-id x-datadog-tags x-amzn-trace-id x-cloud-trace-context
    uber-trace-id uberctx-user jaeger-baggage sentry-trace ot-baggage-user grpc-trace-bin`.split(/\s+/);
  const others = ['x-b3', 'b3-like'];
  const headers = Object.fromEntries([...names, ...others].map((name) => [name, 'AAAA']));

  /** Each gives the headers that a handler finds. */
  const transports = {
    async 'call.metadata'(context) {
      let seen;
      const { call } = await start(
        echoing(({ call }) => (seen = call.metadata.getMap())),
        { context },
      );
      await call('unary', { headers: { ...headers, 'grpc-trace-bin': Buffer.of(1) } });
      return seen;
    },
    async 'req.headers'(options) {
      const url = await serveInContext((req, res) => res.end(JSON.stringify(req.headers)), options);
      return (await fetch(url, { headers })).json();
    },
  };

  for (const [place, find] of Object.entries(transports)) {
    const left = async (options) => Object.keys(await find(options)).filter((name) => name in headers);

    it(`are removed from ${place} with trustIncoming: false, and only then`, async () => {
      expect(await left({ trustIncoming: false })).to.have.members(others);
      expect(await left({})).to.have.members([...names, ...others]);
    });

    it(`stay in ${place} if forwardHeaders lists them`, async () => {
      const forwardHeaders = ['x-b3-*', 'Sentry-Trace', 'grpc-trace-bin'];
      const listed = ['x-b3-traceid', 'x-b3-sampled', 'sentry-trace', 'grpc-trace-bin'];
      expect(await left({ trustIncoming: false, forwardHeaders })).to.have.members([...others, ...listed]);
    });

    it(`have the new ID in ${place} if one of them is the ID's header`, async () => {
      const seen = await find({ trustIncoming: false, requestIdHeader: 'x-amzn-trace-id' });
      expect(seen['x-amzn-trace-id']).to.match(UUID);
    });
  }
});

describe('a propagator of grpc-trace-bin', () => {
  const KEY = 'grpc-trace-bin';
  /** Uses its carrier as OpenTelemetry's GrpcCensusPropagator does: it sets a Buffer, and gets a list of them. */
  const binary = {
    fields: () => [KEY],
    inject(context, carrier, setter) {
      const ids = trace.getSpanContext(context);
      if (ids) setter.set(carrier, KEY, Buffer.from(`0000${ids.traceId}01${ids.spanId}0201`, 'hex'));
    },
    extract(context, carrier, getter) {
      const [bytes] = getter.get(carrier, KEY);
      if (bytes?.length !== 29) return context;
      const [traceId, spanId] = [bytes.toString('hex', 2, 18), bytes.toString('hex', 19, 27)];
      return trace.setSpanContext(context, { traceId, spanId, traceFlags: bytes[28], isRemote: true });
    },
  };

  function startBinarySdk() {
    const sdk = startSdk();
    propagation.disable();
    propagation.setGlobalPropagator(binary);
    return sdk;
  }

  itForKinds("joins the server's span to the client's", async (kind) => {
    const { spans } = startBinarySdk();
    await (await start(echoing(), { client: [clientContextInterceptor()] })).call(kind);
    await spans.reach(2);
    const [server, client] = [SpanKind.SERVER, SpanKind.CLIENT].map((side) =>
      spans.find((s) => s.kind === side),
    );
    const { traceId, spanId } = client.spanContext();
    expect(server.parentSpanContext).to.include({ traceId, spanId });
  });

  it('carries the trace as text into a job and an HTTP request', async () => {
    startBinarySdk();
    const [headers, { trace_id }] = runWithContext({ name: 'sender' }, () => [
      outgoingHeaders(),
      logBindings(),
    ]);
    expect(headers[KEY]).to.be.a('string');
    expect(runWithContext({ headers }, logBindings).trace_id).to.equal(trace_id);
    const url = await serveInContext((req, res) => res.end(logBindings().trace_id));
    expect(await (await fetch(url, { headers })).text()).to.equal(trace_id);
  });
});
