import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { expect } from 'chai';
import { service as healthService } from 'grpc-health-check';
import { Code, connect } from '../../spec/support/harness.js';
import { startApp, useNeighbours } from './start-app.js';

function reflectionService(version) {
  const file = `@grpc/reflection/build/proto/grpc/reflection/${version}/reflection.proto`;
  return loadSync(createRequire(import.meta.url).resolve(file))[
    `grpc.reflection.${version}.ServerReflection`
  ];
}

describe('the recipe for health checks and reflection', () => {
  useNeighbours();

  it('answers both with no token and no access line, and keeps other methods closed', async () => {
    const app = await startApp(['health/server.js']);
    const clientOf = (service) =>
      connect(app.address, [], { Client: grpc.makeClientConstructor(service, '') });

    const health = clientOf(healthService);
    expect(await promisify(health.check).call(health, { service: '' })).to.eql({ status: 'SERVING' });
    for (const version of ['v1', 'v1alpha']) {
      const call = clientOf(reflectionService(version)).serverReflectionInfo();
      const [{ listServicesResponse }] = await call.end({ listServices: '*' }).toArray();
      expect(listServicesResponse.service, version).to.eql([{ name: 'echo.Echo' }]);
    }

    expect(await app.call('unary', 'stranger', 'ok')).to.include({ code: Code.UNAUTHENTICATED });
    expect(await app.call('unary', 'ada', 'ok', { headers: { authorization: 'Bearer good' } })).to.include({
      code: Code.OK,
    });
    await app.line('ada', 'call finished');
    expect(app.lines.filter((line) => line.grpc).map(({ requestId }) => requestId)).to.eql([
      'stranger',
      'ada',
    ]);
  });
});
