import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'chai';
import { SignJWT } from 'jose';
import { INSTALL_TIMEOUT_MS, node, run } from '../support/commands.js';
import { manifestOf, setUp } from './installs.js';

const STRICT = ['--strict', '--noEmit', '--skipLibCheck', '--module', 'node16', '--types', 'node'];

/** A token and its key. Tests under Jest cannot load jose to make their own. */
async function issueToken() {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const token = await new SignJWT({ sub: 'ada', iss: 'issuer', aud: 'echo' })
    .setProtectedHeader({ alg: 'RS256' })
    .setExpirationTime('1h')
    .sign(privateKey);
  return { TOKEN: token, PUBLIC_JWK: JSON.stringify(publicKey.export({ format: 'jwk' })) };
}

describe("the package under its users' tools", function () {
  this.timeout(INSTALL_TIMEOUT_MS);
  let tools, tarball;

  const bin = (name) => path.join(tools, 'node_modules/.bin', name);
  const tool = (name, args, env) => run(bin(name), args, { cwd: tools, env, timeout: 180_000 });

  /** A run with a failed test rejects. This also makes sure that the tests were found. */
  async function expectTestsToPass(count, runner, args, env) {
    const report = JSON.parse(await tool(runner, args, env));
    expect(report).to.include({ numPassedTests: count, numTotalTests: count });
  }
  const jest = (count, args, env) =>
    expectTestsToPass(count, 'jest', ['--json', '--cacheDirectory', path.join(tools, 'cache'), ...args], env);

  before(async () => ({ tools, tarball } = await setUp('tools', 'tarball')));

  it("runs a handler's unit test under Jest with no configuration", () => jest(2, ['jest/handler.test.js']));

  it("serves real calls, with tokens and signatures, inside Jest's sandbox", async () =>
    jest(5, ['jest/loopback.test.js'], await issueToken()));

  it("runs a handler's unit test under ts-jest", () =>
    jest(2, ['--preset', 'ts-jest', '--rootDir', 'ts-jest']));

  it("runs a handler's unit test under Vitest", () =>
    expectTestsToPass(2, 'vitest', ['run', '--dir', 'vitest', '--reporter', 'json']));

  it('has the same exports in both builds, at every entry point', async () => {
    const { name, exports } = manifestOf(path.join(tools, 'node_modules/grpc-request-context'));
    const entries = Object.keys(exports)
      .filter((subpath) => subpath !== './package.json')
      .map((subpath) => path.posix.join(name, subpath));
    const script = `JSON.stringify(${JSON.stringify(entries)}.map((entry) => Object.keys(require(entry)).sort()))`;
    const commonJs = await node(tools, '--no-experimental-require-module', '-p', script);
    expect(commonJs)
      .to.include('startTelemetry')
      .and.equal(await node(tools, '-p', script));
  });

  it('gives @arethetypeswrong/cli nothing to say', () => tool('attw', [tarball]));

  describe('takes returning handlers and async generators of all four kinds, and with ReturningHandlers no wrong one, as', () => {
    function checkTypes(generator) {
      writeFileSync(path.join(tools, 'handlers/generator.ts'), `export * from './returning-${generator}';\n`);
      return tool('tsc', [...STRICT, `handlers/${generator}.ts`, 'handlers/wrong-handlers.ts']);
    }

    it("ts-proto's handler types", async () => {
      const plugin = { local: bin('protoc-gen-ts_proto'), out: 'generated', opt: 'outputServices=grpc-js' };
      const template = JSON.stringify({ version: 'v2', plugins: [plugin] });
      await tool('buf', ['generate', '--template', template, 'echo.proto'], {
        BUF_CACHE_DIR: path.join(tools, 'cache'),
      });
      await checkTypes('ts-proto');
    });

    it("proto-loader-gen-types' handler types", async () => {
      await tool('proto-loader-gen-types', [
        ...['--defaults', '--grpcLib', '@grpc/grpc-js', '--outDir', 'generated/loader', 'echo.proto'],
      ]);
      await checkTypes('proto-loader');
    });
  });
});
