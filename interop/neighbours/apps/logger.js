import { logBindings } from 'grpc-request-context';
import pino from 'pino';

export const logger = pino({ level: 'debug', mixin: logBindings }, pino.destination({ sync: true }));
