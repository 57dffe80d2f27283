import { createRequire } from 'node:module';
import grpc from '@grpc/grpc-js';
import { logBindings, serverContextInterceptor, setTrailer, wrapService } from '../../dist/index.js';
import { Echo } from '../../spec/support/echo.js';
import { createLogger, startTracing } from '../measured/meter.js';
import { listen } from '../support/loopback.js';
import * as handWritten from './hand-written.js';
import { CLAIMS, KEY_ID, keyPair } from './keys.js';
import { createService } from './service.js';

const ID_IN_BOTH = ['headers', 'trailers'];

async function startBare() {
  const service = createService(createLogger(), (key, value) => {
    const trailers = new grpc.Metadata();
    trailers.set(key, value);
    return trailers;
  });
  return (await listen(service)).port;
}

async function startHandWritten({ idInHeaders = true, mixin = handWritten.mixin } = {}) {
  const service = createService(createLogger(mixin), handWritten.setTrailer);
  return (await listen(service, { interceptors: [handWritten.createInterceptor({ idInHeaders })] })).port;
}

async function startInstrumented() {
  const { GrpcInstrumentation } = await import('@opentelemetry/instrumentation-grpc');
  await startTracing({ instrumentations: [new GrpcInstrumentation()] });
  // The instrumentation patches grpc-js when `require` asks for it; an `import` does not count.
  createRequire(import.meta.url)('@grpc/grpc-js');
  return startHandWritten({ mixin: handWritten.mixinWithTrace });
}

async function startNiceGrpc() {
  await startTracing();
  return (await import('./nice-grpc.js')).listenWithNiceGrpc();
}

async function startOurs({ wrap, accessLine, spans, metrics, guard, definition }) {
  if (spans) await startTracing({ withMetrics: metrics });
  const logger = createLogger(logBindings);
  const service = createService(logger, (key, value) => void setTrailer(key, value));
  const interceptors = [serverContextInterceptor(accessLine ? { logger } : {})];
  if (guard) interceptors.push(guard);
  return (await listen(wrap ? wrapService(service) : service, { interceptors, definition })).port;
}

const ours = (label, options = {}) => ({
  label,
  idIn: ID_IN_BOTH,
  ...options,
  start: () => startOurs(options),
});

const tokenCheck = (algorithm) => ({
  label: `ours, ${algorithm} token check`,
  idIn: ID_IN_BOTH,
  token: algorithm,
  async start(keys) {
    const { jwtVerifier, serverAuthInterceptor } = await import('../../dist/auth/index.js');
    const verify = jwtVerifier({ key: keyPair(keys, algorithm).checking, ...CLAIMS });
    return startOurs({ guard: serverAuthInterceptor({ verify }) });
  },
});

const signatureCheck = (algorithm) => ({
  label: `ours, ${algorithm} signature check`,
  signer: `sign-${algorithm.toLowerCase()}`,
  async start(keys) {
    const { serverSignatureInterceptor, signedService } = await import('../../dist/auth/index.js');
    const guard = serverSignatureInterceptor({
      keys: { [KEY_ID]: keyPair(keys, algorithm).checking },
      audience: CLAIMS.audience,
      algorithm,
    });
    return startOurs({ guard, definition: signedService(Echo.service) });
  },
});

/**
 * `start(keys)` gives the port. The rest is what the harness must send (`token`, `signer`), and what it must
 * then find (`idIn`, `accessLine`, `spans`, `metrics`).
 */
export const servers = {
  bare: { label: 'bare grpc-js', start: startBare },
  // The same code twice: how far its ratio is from 1 shows how finely the run resolves.
  control: { label: 'bare grpc-js again, as a control', start: startBare },
  hand: { label: 'hand-written', idIn: ID_IN_BOTH, start: () => startHandWritten() },
  'hand-trailers': {
    label: 'hand-written, ID in trailers only',
    idIn: ['trailers'],
    start: () => startHandWritten({ idInHeaders: false }),
  },
  'hand-otel': {
    label: 'hand-written + instrumentation-grpc',
    idIn: ID_IN_BOTH,
    spans: true,
    start: startInstrumented,
  },
  'nice-otel': { label: 'nice-grpc + nice-grpc-opentelemetry', spans: true, start: startNiceGrpc },
  ours: ours('ours, no SDK'),
  'ours-wrap': ours('ours, wrapService', { wrap: true }),
  'ours-line': ours('ours, access line', { accessLine: true }),
  'ours-spans': ours('ours, spans', { spans: true }),
  'ours-metrics': ours('ours, spans and metrics', { spans: true, metrics: true }),
  'token-hs256': tokenCheck('HS256'),
  'token-rs256': tokenCheck('RS256'),
  'token-es256': tokenCheck('ES256'),
  'signed-hs256': signatureCheck('HS256'),
  'signed-es256': signatureCheck('ES256'),
};
