import { styleText } from 'node:util';
import { logBindings } from 'grpc-request-context';
import pino from 'pino';
import pretty from 'pino-pretty';

const COLORS = ['cyan', 'magenta', 'yellow', 'green', 'blue'];

function paint(requestId) {
  const color =
    COLORS[[...requestId].reduce((sum, character) => sum + character.charCodeAt(0), 0) % COLORS.length];
  return process.stdout.isTTY ? styleText(color, requestId.padEnd(9)) : requestId.padEnd(9);
}

function format({ requestId = '-', service, msg, grpc, sku }) {
  const text = grpc ? `${grpc.side} ${grpc.method} ${grpc.code} in ${Math.round(grpc.durationMs)} ms` : msg;
  return `${paint(requestId)} ${service.padEnd(9)} ${text}${sku ? ` sku=${JSON.stringify(sku)}` : ''}`;
}

const output = pretty({
  sync: true,
  hideObject: true,
  colorize: false,
  ignore: 'level',
  messageFormat: format,
});

export const loggerFor = (service) => pino({ level: 'debug', base: { service }, mixin: logBindings }, output);
