import { expect } from 'chai';
import { Code, itForKinds } from '../../spec/support/harness.js';
import {
  itAnswersErrors,
  itServesInContext,
  itTellsCutUploads,
  itUsesTheClientInterceptor,
  richStatus,
} from './grpc-promises.js';
import { itServesHttpInContext } from './http-promises.js';
import { useApp } from './use-app.js';

const NEST_FAILURES = {
  richStatus,
  rpcTrailers: { code: Code.ABORTED, details: /^locked$/, trailers: { 'x-owner': ['bob'] } },
  rpcText: { code: Code.UNKNOWN, details: /^only text$/ },
  rpcWrapped: { code: Code.INTERNAL, details: /^Internal error$/ },
  notFound: { code: Code.NOT_FOUND, details: /^no such page$/ },
  invalid: { code: Code.INVALID_ARGUMENT, details: /^too short,no digit$/ },
  gone: { code: Code.FAILED_PRECONDITION, details: /^Gone$/ },
};

const VERSIONS = [
  { version: 12, ownFailures: { grpcException: { code: Code.PERMISSION_DENIED, details: /^not yours$/ } } },
  { version: 11, folder: 'nest-11' },
];

function itLogsThroughNest(app) {
  itForKinds("runs guards in the request, and puts the ID on the lines of Nest's loggers", async (kind) => {
    await app.call(kind, 'one');
    await app.accessLine();
    expect(app.lines('guarding')).to.have.length(1);
    expect(app.lines('own logger')).to.have.length(1);
    expect(app.lines('own logger')[0]).to.not.have.any.keys('reqId', 'req');
  });
}

for (const { version, folder, ownFailures } of VERSIONS) {
  describe(`the recipe for a NestJS ${version} microservice`, () => {
    const app = useApp('nest/main.js', { folder });
    itServesInContext(app);
    itUsesTheClientInterceptor(app);
    itLogsThroughNest(app);
    itAnswersErrors(app, { more: { ...NEST_FAILURES, ...ownFailures } });
    itTellsCutUploads(app);

    itForKinds("answers a guard's exception with its code", async (kind) => {
      const result = await app.call(kind, 'one', { headers: { 'x-banned': 'yes' } });
      expect(result).to.include({ code: Code.PERMISSION_DENIED, details: 'banned' });
      expect((await app.accessLine()).err).to.include({ type: 'ForbiddenException' });
    });
  });

  describe(`the recipe for a hybrid NestJS ${version} application`, () => {
    const app = useApp('nest/hybrid.js', { folder });
    itServesHttpInContext(app, { lastMsg: 'request completed' });
    itLogsThroughNest(app);
    itAnswersErrors(app);

    it("leaves an HTTP route's exceptions to NestJS", async () => {
      const response = await app.get('notFound');
      expect(await response.json()).to.include({ statusCode: 404, message: 'no such page' });
    });

    it("passes an HTTP request's ID to a gRPC call", async () => {
      await app.get('unary hi', { headers: app.headers() });
      expect((await app.downstreamCall()).ids).to.deep.equal([app.id]);
    });

    it('runs lifecycle hooks once', () => {
      expect(app.allLines().filter(({ msg }) => msg === 'module init')).to.have.length(1);
    });
  });
}
