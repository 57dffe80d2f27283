import { onRelease } from './released.js';

/** `name` is an export that the module must have. With no `specifier`, the module is the library's root. */
export const imports = {
  otel: {
    label: 'instrumentation-grpc',
    specifier: '@opentelemetry/instrumentation-grpc',
    name: 'GrpcInstrumentation',
  },
  ours: { label: 'ours', name: 'serverContextInterceptor' },
  nice: { label: 'nice-grpc', specifier: 'nice-grpc', name: 'createServer' },
};
Object.assign(imports, onRelease(imports, ['ours']));
