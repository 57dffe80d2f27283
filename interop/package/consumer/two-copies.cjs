// Runs one scenario with this project's copy of the library, and the copy in another project's folder.
const assert = require('node:assert');
const { createRequire } = require('node:module');
const path = require('node:path');
const ours = require('grpc-request-context');
const ourAuth = require('grpc-request-context/auth');
const { roundTrip } = require('./round-trip.cjs');

const [folder, scenario] = process.argv.slice(2);
const requireThere = createRequire(path.join(folder, 'package.json'));
const other = requireThere('grpc-request-context');
const otherAuth = requireThere('grpc-request-context/auth');
assert.notStrictEqual(other.StatusError, ours.StatusError, 'the two copies are one');

const withToken = (token) => ({
  server: [otherAuth.serverAuthInterceptor({ verify: (given) => given === 'good' && 'ada' })],
  client: [otherAuth.clientAuthInterceptor({ getToken: () => token })],
  greet: (call, callback) => callback(null, [ourAuth.getIdentity(), otherAuth.getIdentity()]),
});

const scenarios = {
  context: {
    greet(call, callback) {
      other.setTrailer('x-cache', 'miss');
      other.addLogFields({ from: 'other' });
      callback(null, { id: other.getRequestId(), bindings: ours.logBindings() });
    },
  },
  error: {
    async greet() {
      throw new other.StatusError(5, 'no such greeting', { 'x-reason': 'gone' });
    },
  },
  hooks: {
    server: [
      other.defineServerInterceptor(() => ({
        onRequestMessage: async () => other.setTrailer('x-hook', other.getRequestId()),
      })),
    ],
    client: [
      other.defineClientInterceptor(() => ({
        onRequestHeaders: async (metadata) => metadata.set('x-from-hook', other.getRequestId()),
      })),
    ],
    greet: (call, callback) => callback(null, call.metadata.get('x-from-hook')),
  },
  goodToken: withToken('good'),
  badToken: withToken('bad'),
};

const { server = [], client = [], greet } = scenarios[scenario];
roundTrip(ours, {
  server: [ours.serverContextInterceptor(), ...server],
  client: [ours.clientContextInterceptor(), ...client],
  greet,
}).then((outcome) => console.log(JSON.stringify(outcome)));
