import grpc from '@grpc/grpc-js';
import { ReflectionService } from '@grpc/reflection';
import { HealthImplementation } from 'grpc-health-check';
import { serverContextInterceptor } from 'grpc-request-context';
import { serverAuthInterceptor } from 'grpc-request-context/auth';
import { definition, serve } from '../echo.js';
import { logger } from '../logger.js';

const verify = (token) => token === 'good';

const builtIn = [
  'grpc.health.v1.Health/*',
  'grpc.reflection.v1.ServerReflection/*',
  'grpc.reflection.v1alpha.ServerReflection/*', // older clients ask only for this one
];
const server = new grpc.Server({
  interceptors: [
    serverContextInterceptor({ logger, ignore: builtIn }),
    serverAuthInterceptor({ verify, publicMethods: builtIn }),
  ],
});
new HealthImplementation({ '': 'SERVING' }).addToServer(server);
new ReflectionService(definition).addToServer(server);

await serve(server, logger);
