import { createLogger, startTracing } from '../measured/meter.js';
import { importLibrary } from '../support/library.js';
import * as handWritten from './hand-written.js';
import { CLAIMS, KEY_ID, keyPair } from './keys.js';
import { onRelease } from './released.js';

const { clientContextInterceptor, logBindings, runWithContext } = await importLibrary();

// The default replay store holds 100,000 nonces, which the default of 5 s would fill at 14,000 calls a second.
const SIGNATURE_TTL_MS = 1000;

/** One request makes many calls, so the figure is the interceptor's and not that of `runWithContext`. */
const ours = (...more) => ({
  logger: createLogger(logBindings),
  interceptors: [clientContextInterceptor(), ...more],
  runAs: (requestId, fn) => runWithContext({ requestId }, fn),
});

const signing = (algorithm) => ({
  label: `ours, ${algorithm} signing`,
  sendsId: true,
  async setUp(keys) {
    const { clientSignatureInterceptor } = await importLibrary('auth');
    return ours(
      clientSignatureInterceptor({
        key: keyPair(keys, algorithm).signing,
        keyId: KEY_ID,
        audience: CLAIMS.audience,
        algorithm,
        ttlMs: SIGNATURE_TTL_MS,
      }),
    );
  },
});

export const clients = {
  bare: { label: 'bare grpc-js', setUp: () => ({ logger: createLogger() }) },
  hand: {
    label: 'hand-written',
    sendsId: true,
    setUp: () => ({
      logger: createLogger(handWritten.mixin),
      interceptors: [handWritten.clientInterceptor],
      runAs: handWritten.runAs,
    }),
  },
  ours: { label: 'ours, no SDK', sendsId: true, setUp: () => ours() },
  'ours-spans': {
    label: 'ours, spans',
    sendsId: true,
    spans: true,
    async setUp() {
      await startTracing();
      return ours();
    },
  },
  'sign-hs256': signing('HS256'),
  'sign-es256': signing('ES256'),
};
Object.assign(clients, onRelease(clients, ['ours']));
