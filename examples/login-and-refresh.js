// A server with a public login method, and a client that logs in whenever it is challenged.
import { randomBytes } from 'node:crypto';
import grpc from '@grpc/grpc-js';
import {
  clientContextInterceptor,
  serverContextInterceptor,
  StatusError,
  wrapService,
} from 'grpc-request-context';
import {
  clientAuthInterceptor,
  getIdentity,
  jwtVerifier,
  serverAuthInterceptor,
} from 'grpc-request-context/auth';
import { SignJWT } from 'jose';
import { Accounts, ask, connect, listen, Orders, stop } from './shop.js';

const ISSUER = 'https://accounts.shop.example';
const key = randomBytes(32);
const credentials = { user: 'storefront', password: randomBytes(16).toString('hex') };
const revoked = new Set();
let logins = 0;

const readClaims = jwtVerifier({ key, issuer: ISSUER, audience: 'orders' });
const server = new grpc.Server({
  interceptors: [
    serverContextInterceptor(),
    serverAuthInterceptor({
      async verify(token) {
        const claims = await readClaims(token);
        return claims && !revoked.has(claims.jti) && claims;
      },
      publicMethods: ['/shop.Accounts/Login'],
      challenge: { 'redirect-url': ISSUER },
    }),
  ],
});

async function login({ request }, callback) {
  // Stands in for a real user store.
  if (request.password !== credentials.password)
    throw new StatusError(grpc.status.PERMISSION_DENIED, 'wrong password');
  const expiresAt = Date.now() + 600_000;
  const claims = {
    iss: ISSUER,
    aud: 'orders',
    sub: request.user,
    jti: `login-${++logins}`,
    exp: expiresAt / 1000,
  };
  callback(null, {
    token: await new SignJWT(claims).setProtectedHeader({ alg: 'HS256' }).sign(key),
    expiresAt,
  });
}

function placeOrder(call, callback) {
  const { sub, jti } = getIdentity();
  callback(null, { id: `order for ${sub} under ${jti}` });
}

server.addService(Accounts.service, wrapService({ login }));
server.addService(Orders.service, wrapService({ placeOrder }));
const address = await listen(server);
const accounts = connect(Accounts, address);

const trustedIssuers = new Map([[ISSUER, accounts]]);
const auth = clientAuthInterceptor({
  async getToken({ challenge }) {
    // The challenge is the server's word. Credentials go only to an issuer that we know.
    const issuer = trustedIssuers.get(challenge?.get('redirect-url')[0]);
    return issuer && ask(issuer, 'login', credentials); // { token, expiresAt }
  },
});
const orders = connect(Orders, address, [clientContextInterceptor(), auth]);

const order = async () => console.log((await ask(orders, 'placeOrder', { sku: 'tea' })).id);
await order();
await order();
console.log('revoking login-1');
revoked.add('login-1');
await order();

accounts.close();
orders.close();
await stop(server);
