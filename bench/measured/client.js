import { obey } from '../support/child.js';
import { connect } from '../support/loopback.js';
import { clients } from '../variants/clients.js';
import { REQUEST } from '../variants/service.js';
import { meterCommands } from './meter.js';

let client;
let setUp;

/** Callbacks and no promise for each call, which on Node.js 20 would cost only the variants with a store. */
function call({ calls, concurrency }) {
  const { logger, within = (lane) => lane() } = setUp;
  let left = calls;
  const lane = () =>
    new Promise((resolve, reject) => {
      const next = () => (left-- > 0 ? client.unary(REQUEST, onAnswer) : resolve());
      function onAnswer(error, answer) {
        if (error) return reject(error);
        logger.info({ text: answer.text }, 'answered');
        next();
      }
      next();
    });
  return Promise.all(Array.from({ length: concurrency }, () => within(lane)));
}

obey({
  ...meterCommands,
  async start({ variant, keys, port }) {
    setUp = await clients[variant].setUp(keys);
    client = connect(port, { interceptors: setUp.interceptors ?? [] });
  },
  call,
});
