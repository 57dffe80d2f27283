import grpc from '@grpc/grpc-js';
import { StatusError } from '../../dist/index.js';
import { obey } from '../support/child.js';
import { reconnect, sendCall } from './calling.js';
import { hopCommands, longCall, seed } from './hop.js';
import { planOf } from './plan.js';
import { answer, serve } from './serving.js';

async function callBackend(kind, number, messages) {
  const { code, details } = await sendCall(kind, number, messages).done;
  if (code !== grpc.status.OK) throw new StatusError(code, details);
}

/** Each message of the long stream makes one child call. */
function relay({ call }) {
  call.on('data', async (message) => {
    await callBackend('unary', longCall, 1);
    call.write(message);
  });
  call.on('end', () => call.end());
}

async function handle(number, exchange) {
  if (number === longCall) return relay(exchange);
  const { fate, backendKind, messages } = planOf(seed, number);
  await exchange.read();
  if (fate === 'frontThrows') throw new Error('planned failure');
  await callBackend(backendKind, number, messages);
  answer(number, exchange, messages);
}

obey({ ...hopCommands, reconnect, listen: async () => (await serve(handle)).port });
