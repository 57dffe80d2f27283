import { createRequire } from 'node:module';
import grpc from '@grpc/grpc-js';
import { Echo } from '../../spec/support/echo.js';
import { createDebugLogger, createLogger, startPage, startTracing } from '../measured/meter.js';
import { importLibrary } from '../support/library.js';
import { listen } from '../support/loopback.js';
import * as handWritten from './hand-written.js';
import { CLAIMS, KEY_ID, keyPair } from './keys.js';
import { onRelease } from './released.js';
import { createService, withDebugLines } from './service.js';

const {
  defineServerInterceptor,
  holdLogs,
  logBindings,
  logPayloads,
  serverContextInterceptor,
  setTrailer,
  wrapService,
} = await importLibrary();

const ID_IN_BOTH = ['headers', 'trailers'];

async function instrumentGrpc() {
  const { GrpcInstrumentation } = await import('@opentelemetry/instrumentation-grpc');
  await startTracing({ instrumentations: [new GrpcInstrumentation()] });
  // The instrumentation patches grpc-js when `require` asks for it; an `import` does not count.
  createRequire(import.meta.url)('@grpc/grpc-js');
}

async function startBare() {
  const service = createService(createLogger(), (key, value) => {
    const trailers = new grpc.Metadata();
    trailers.set(key, value);
    return trailers;
  });
  return (await listen(service)).port;
}

/** Its lines name their trace. It sets no trailer, since the instrumentation drops a callback's. */
async function startInstrumented() {
  await instrumentGrpc();
  return (await listen(createService(createLogger(handWritten.mixinWithTrace), () => {}))).port;
}

async function fastJwtVerifier(algorithm, keys) {
  const { createVerifier } = await import('fast-jwt');
  return createVerifier({
    key: keyPair(keys, algorithm).checking.export({ type: 'spki', format: 'pem' }),
    algorithms: [algorithm],
    allowedIss: CLAIMS.issuer,
    allowedAud: CLAIMS.audience,
    requiredClaims: ['exp', 'iss', 'aud'],
    cache: true,
  });
}

async function startHandWritten({ idIn, accessLine, spans, token }, keys) {
  if (spans) await instrumentGrpc();
  const logger = createLogger(spans ? handWritten.mixinWithTrace : handWritten.mixin);
  const interceptor = handWritten.createInterceptor({
    idInHeaders: idIn.includes('headers'),
    logger: accessLine && logger,
    verify: token && (await fastJwtVerifier(token, keys)),
  });
  return (await listen(createService(logger, handWritten.setTrailer), { interceptors: [interceptor] })).port;
}

async function startNiceGrpc() {
  await startTracing();
  return (await import('./nice-grpc.js')).listenWithNiceGrpc();
}

async function tokenCheck(algorithm, keys) {
  const { jwtVerifier, serverAuthInterceptor } = await importLibrary('auth');
  const verify = jwtVerifier({ key: keyPair(keys, algorithm).checking, ...CLAIMS });
  return { interceptor: serverAuthInterceptor({ verify }) };
}

async function signatureCheck(algorithm, keys) {
  const { serverSignatureInterceptor, signedService } = await importLibrary('auth');
  const interceptor = serverSignatureInterceptor({
    keys: { [KEY_ID]: keyPair(keys, algorithm).checking },
    audience: CLAIMS.audience,
    algorithm,
  });
  return { interceptor, definition: signedService(Echo.service) };
}

async function startOurs(variant, keys) {
  const { wrap, accessLine, spans, metrics, token, signature, debugLines, payloads } = variant;
  if (spans) await startTracing({ withMetrics: metrics });
  if (variant.page) await startPage();
  const logger =
    debugLines || payloads
      ? createDebugLogger(logBindings, debugLines === 'held' ? holdLogs : undefined)
      : createLogger(logBindings);
  const service = createService(logger, (key, value) => void setTrailer(key, value));
  const check = await (token ? tokenCheck(token, keys) : signature && signatureCheck(signature, keys));
  const interceptors = [serverContextInterceptor(accessLine ? { logger } : {})];
  if (check) interceptors.push(check.interceptor);
  if (payloads) interceptors.push(defineServerInterceptor(logPayloads({ logger })));
  const handlers = debugLines ? withDebugLines(service, logger) : service;
  const options = { interceptors, definition: check?.definition };
  return (await listen(wrap ? wrapService(handlers) : handlers, options)).port;
}

const ours = (label, traits) => ({ label: `ours, ${label}`, idIn: ID_IN_BOTH, ...traits, start: startOurs });
const hand = (label, traits) => ({ label, idIn: ID_IN_BOTH, ...traits, start: startHandWritten });

const LINE_AND_SPANS = { accessLine: true, spans: true };
const LINE_AND_HELD = { accessLine: true, debugLines: 'held' };

/**
 * `start(variant, keys)` gives the port. The other traits tell it what to set up, and tell the harness what
 * to send (`token`, `signature`) and what it must then find (`idIn`, `accessLine`, `spans`, `metrics`,
 * `debugLines`, `payloads`, `page`) or not (`noTrailer`, `noMixin`).
 */
export const servers = {
  bare: { label: 'bare grpc-js', start: startBare },
  // The same code twice: how far its ratio is from 1 shows how finely the run resolves.
  control: { label: 'bare grpc-js again, as a control', start: startBare },
  otel: { label: 'instrumentation-grpc alone', spans: true, noTrailer: true, start: startInstrumented },
  'nice-otel': {
    label: 'nice-grpc + nice-grpc-opentelemetry',
    spans: true,
    noMixin: true,
    start: startNiceGrpc,
  },

  hand: hand('hand-written'),
  'hand-trailers': hand('hand-written, ID in trailers only', { idIn: ['trailers'] }),
  'hand-otel': hand('hand-written + instrumentation-grpc', { spans: true }),
  'hand-line-otel': hand('hand-written, access line + instrumentation-grpc', LINE_AND_SPANS),
  'hand-jwt': hand('hand-written + fast-jwt', { token: 'RS256' }),
  'hand-all': hand('hand-written, access line + instrumentation-grpc + fast-jwt', {
    ...LINE_AND_SPANS,
    token: 'RS256',
  }),

  ours: ours('no SDK'),
  'ours-wrap': ours('wrapService', { wrap: true }),
  'ours-line': ours('access line', { accessLine: true }),
  'ours-spans': ours('spans', { spans: true }),
  'ours-metrics': ours('spans and metrics', { spans: true, metrics: true }),
  'ours-line-spans': ours('access line and spans', LINE_AND_SPANS),
  'ours-all': ours('access line, spans and RS256 token check', { ...LINE_AND_SPANS, token: 'RS256' }),
  'token-hs256': ours('HS256 token check', { token: 'HS256' }),
  'token-rs256': ours('RS256 token check', { token: 'RS256' }),
  'token-es256': ours('ES256 token check', { token: 'ES256' }),
  'signed-hs256': ours('HS256 signature check', { signature: 'HS256' }),
  'signed-es256': ours('ES256 signature check', { signature: 'ES256' }),
  'debug-written': ours('five debug lines written', { debugLines: 'written' }),
  'debug-held': ours('five debug lines held and dropped', { debugLines: 'held' }),
  'page-off': ours('access line and five held lines', LINE_AND_HELD),
  'page-on': ours('access line, five held lines and the debug page', { ...LINE_AND_HELD, page: true }),
  payloads: ours('two payload lines written', { payloads: true }),
  // As `control`, for the tables that compare two builds.
  'ours-again': ours('no SDK, again as a control'),
};
Object.assign(servers, onRelease(servers, ['ours', 'ours-metrics', 'debug-held', 'payloads']));
