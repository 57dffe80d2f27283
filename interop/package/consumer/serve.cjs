const { randomBytes } = require('node:crypto');
const pino = require('pino');
const { roundTrip } = require('./round-trip.cjs');

/** Prints the outcome of a call that needs a token, with the server's log lines. */
module.exports = async function serve(library, auth) {
  const lines = [];
  const logger = pino({ mixin: library.logBindings }, { write: (line) => lines.push(JSON.parse(line)) });
  const key = randomBytes(32);
  const { SignJWT } = await import('jose');
  const token = await new SignJWT({ sub: 'ada', iss: 'issuer', aud: 'greeter' })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('5m')
    .sign(key);
  const verify = auth.jwtVerifier({ key, issuer: 'issuer', audience: 'greeter' });

  const outcome = await roundTrip(library, {
    server: [library.serverContextInterceptor({ logger }), auth.serverAuthInterceptor({ verify })],
    client: [library.clientContextInterceptor(), auth.clientAuthInterceptor({ getToken: () => token })],
    greet(call, callback) {
      logger.info('greeting');
      library.setTrailer('x-cache', 'miss');
      callback(null, { requestId: library.getRequestId(), user: auth.getIdentity().sub });
    },
  });
  const logged = lines.map(({ msg, requestId }) => [msg, requestId]);
  console.log(JSON.stringify({ ...outcome, logged }));
};
