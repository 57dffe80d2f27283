import { NestFactory } from '@nestjs/core';
import type { NestMicroservice } from '@nestjs/microservices';
import { httpContextMiddleware } from 'grpc-request-context';
import { Logger } from 'nestjs-pino';
import { host, port } from '../config.js';
import { AppModule } from './app.module.js';
import { GrpcErrorFilter } from './grpc-errors.js';
import { grpcOptions } from './grpc-options.js';

const app = await NestFactory.create(AppModule, { bufferLogs: true });
app.useLogger(app.get(Logger));
app.use(httpContextMiddleware());

// Without deferInitialization, NestJS binds the handlers before the filter is added.
const grpc = app.connectMicroservice(grpcOptions, { deferInitialization: true });
grpc.useGlobalFilters(new GrpcErrorFilter());
(grpc as NestMicroservice).setIsInitHookCalled(true); // or NestJS 11 runs lifecycle hooks twice

await app.startAllMicroservices();
await app.listen(port, host);
