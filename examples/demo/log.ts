// How all three services log.
import { styleText } from 'node:util';
import { holdLogs, logBindings, logPayloads } from 'grpc-request-context';
import pino, { type Logger } from 'pino';
import pretty from 'pino-pretty';

const COLORS = ['cyan', 'magenta', 'yellow', 'green', 'blue'] as const;

interface Line {
  level: number;
  service: string;
  msg: string;
  requestId?: string;
  tenant?: string;
  sku?: string;
  payload?: unknown;
  grpc?: { side: string; method: string; code?: string; durationMs: number };
}

function paint(requestId: string): string {
  const sum = [...requestId].reduce((sum, character) => sum + character.charCodeAt(0), 0);
  const text = requestId.padEnd(9);
  return process.stdout.isTTY ? styleText(COLORS[sum % COLORS.length] ?? 'white', text) : text;
}

function format({ level, requestId = '-', service, msg, grpc, payload, tenant, sku }: Line): string {
  const text = grpc?.code
    ? `${grpc.side} ${grpc.method} ${grpc.code} in ${Math.round(grpc.durationMs)} ms`
    : msg;
  const fields = Object.entries({ payload, sku, tenant })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  return `${pino.levels.labels[level]?.padEnd(5)} ${paint(requestId)} ${service.padEnd(9)} ${text}${fields.join('')}`;
}

const output = pretty({
  sync: true,
  hideObject: true,
  colorize: false,
  ignore: 'level,time',
  messageFormat: (line) => format(line as unknown as Line),
});

/** The tenant of the traffic that `--serve` makes. Its lines would bury yours, so only the debug page has them. */
export const REGULARS = 'regulars';
const terminal = { write: (line: string) => JSON.parse(line).tenant === REGULARS || output.write(line) };

/** Debug lines are held with their request, and written only if it goes wrong. */
export const loggerFor = (service: string): Logger =>
  pino({ level: 'debug', base: { service }, mixin: logBindings }, holdLogs(terminal));

/** A hook that makes each message a debug line. */
export const payloadsTo = (logger: Logger) => logPayloads({ logger, redact: ['email'] });

/** Options that send the tenant on to the next service, and put it on every line. */
export const withTenant = { forwardHeaders: ['x-tenant-id'], logHeaders: { 'x-tenant-id': 'tenant' } };
