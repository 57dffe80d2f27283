// Access control for the debug page.
import type { IncomingMessage } from 'node:http';
import { BlockList, isIP } from 'node:net';
import { parseAddress } from '../rpc/address.js';
import { warnOnce } from '../support/warnings.js';

export type Authorize = (req: IncomingMessage) => boolean | PromiseLike<boolean>;

const AUTHORIZE_TIMEOUT_MS = 5000;

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

export function isLoopback(host: string): boolean {
  const version = isIP(host);
  return version === 0
    ? host.toLowerCase() === 'localhost'
    : LOOPBACK.check(host, version === 4 ? 'ipv4' : 'ipv6');
}

/** Gives the reason to refuse a request, if there is one. */
export async function refusal(
  req: IncomingMessage,
  authorize: Authorize | undefined,
): Promise<string | undefined> {
  if (authorize !== undefined) return (await ask(authorize, req)) ? undefined : 'You may not see this page.';
  // Check `Host` against DNS rebinding: any site can point its name at 127.0.0.1 and read this page in a browser.
  if (isLoopback(parseAddress(req.headers.host ?? '').host)) return undefined;
  return 'Open this page as localhost, 127.0.0.1 or [::1], or give startDebugPage an "authorize" function.';
}

async function ask(authorize: Authorize, req: IncomingMessage): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise((_, reject) => {
    timer = setTimeout(
      () => reject(new Error(`no answer in ${AUTHORIZE_TIMEOUT_MS} ms`)),
      AUTHORIZE_TIMEOUT_MS,
    ).unref();
  });
  try {
    const answer = await Promise.race([authorize(req), timeout]);
    if (answer && answer !== true)
      throw new TypeError(`it must give true or false, not a value of type ${typeof answer}`);
    return answer === true;
  } catch (error) {
    warnOnce(
      'GRPC_CONTEXT_DEBUG_AUTHORIZE',
      'the debug page refused a request, since "authorize" failed',
      error,
    );
    return false;
  } finally {
    clearTimeout(timer);
  }
}
