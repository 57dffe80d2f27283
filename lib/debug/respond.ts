// Turns an HTTP request for the page into its response.
import { createHash } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { warnOnce } from '../support/warnings.js';
import { refusal, type Authorize } from './access.js';
import { overviewPage } from './overview-page.js';
import type { Recorder } from './recorder.js';
import { idReport, overview } from './reports.js';
import { requestPage } from './request-page.js';
import { STYLE } from './style.js';

const HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    `style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'`,
    // For the empty icon, which keeps a browser from asking for one.
    'img-src data:',
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join('; '),
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
  allow: 'GET, HEAD',
};

type Reply = [status: number, type: 'text/plain' | 'text/html' | 'application/json', body: string];

const plain = (status: number, text: string): Reply => [status, 'text/plain', `${text}\n`];
const json = (status: number, data: object): Reply => [
  status,
  'application/json',
  `${JSON.stringify(data)}\n`,
];

/** Never rejects. */
export async function respond(
  req: IncomingMessage,
  res: ServerResponse,
  recorder: Recorder,
  authorize?: Authorize,
): Promise<void> {
  try {
    const reason = await refusal(req, authorize);
    const [status, type, body] = reason === undefined ? route(req, recorder) : plain(403, reason);
    const about = { 'content-type': `${type}; charset=utf-8`, 'content-length': Buffer.byteLength(body) };
    res.writeHead(status, { ...HEADERS, ...about }).end(req.method === 'HEAD' ? undefined : body);
  } catch (error) {
    warnOnce('GRPC_CONTEXT_DEBUG_PAGE', 'the debug page could not be drawn', error);
    if (res.headersSent) res.destroy();
    else res.writeHead(500).end();
  }
}

function route({ method, url = '' }: IncomingMessage, recorder: Recorder): Reply {
  if (method !== 'GET' && method !== 'HEAD') return plain(405, 'This page answers only GET and HEAD.');
  // Not with `new URL`, which would resolve the dots in an ID.
  const [, path, search] = /^(\/[^?]*)(.*)$/.exec(url) ?? [];
  if (path === undefined || !canDecode(url))
    return plain(400, 'This address is malformed. Write a % in an ID as %25.');
  const [isRequest, idInPath] = /^\/requests(?:\/(.+)?)?$/.exec(path) ?? [];
  if (path !== '/' && !isRequest) return plain(404, 'There is no such page. Try / or /requests/<id>.');

  const query = new URLSearchParams(search);
  const isJson = query.get('format') === 'json';
  const idInQuery = isRequest && idInPath === undefined ? query.get('id')?.trim() : undefined;
  if (query.size !== Number(isJson) + Number(idInQuery !== undefined))
    return plain(400, 'The only queries are format=json, and id=<id> on /requests/.');
  if (!isRequest)
    return isJson ? json(200, overview(recorder)) : [200, 'text/html', overviewPage(overview(recorder))];

  const requestId = idInPath === undefined ? idInQuery : decodeURIComponent(idInPath);
  if (!requestId) return plain(400, 'Give a request ID, as in /requests/<id>.');
  const report = idReport(recorder, requestId);
  const status = report.requests.rows.length > 0 ? 200 : 404;
  const root = '../'.repeat(path.split('/').length - 2) || './';
  return isJson ? json(status, report) : [status, 'text/html', requestPage(report, root)];
}

function canDecode(url: string): boolean {
  try {
    decodeURIComponent(url);
    return true;
  } catch {
    return false;
  }
}
