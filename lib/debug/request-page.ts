import { isRecord } from '../support/options.js';
import {
  badge,
  count,
  duration,
  h,
  layout,
  named,
  pathOf,
  stateOf,
  timeLeft,
  waiting,
  type Html,
} from './html.js';
import type { CallRow, IdReport, LineRow, RequestDetails } from './reports.js';

/** Fields that the page gives elsewhere. A click on a line shows the whole of it. */
const SHOWN_ELSEWHERE = new Set([
  'level',
  'time',
  'pid',
  'hostname',
  'requestId',
  'trace_id',
  'span_id',
  'trace_flags',
]);

const HOW_TO_GET_LINES = h`No lines have reached this page. To see them, debug lines too, give pino a <code>holdLogs</code>
destination: <code>pino({ level: 'debug', mixin: logBindings }, holdLogs(pino.destination()))</code>`;

export function requestPage(report: IdReport, root: string): string {
  const { requestId, requests, hasSeenLines } = report;
  const { rows, more } = requests;
  const path = root + pathOf(requestId);
  const found = h`
<p class="dim">${count(rows.length + more)} ${rows.length === 1 ? 'request' : 'requests, oldest first'}${more > 0 && `. ${count(rows.length)} are listed, and there are ${count(more)} more`}</p>
${rows.map((request) => card(request, hasSeenLines))}
<footer>A held line is written to the log only if its request goes wrong. Click a line for all of it · <a href="${path}${path.includes('?') ? '&' : '?'}format=json">JSON</a></footer>`;
  return layout(requestId, root, h`<h1>${requestId}</h1>${rows.length > 0 ? found : notFound(report)}`);
}

function notFound({ kept }: IdReport): Html {
  return h`<div class="box note">
  <p><b>No request with this ID is kept.</b></p>
  <p>The requests that are kept: ${count(kept.open)} open, ${count(kept.failed)} failed, and ${count(kept.others)} slow or recent.
  ${kept.openNotKept > 0 && `There is no room for ${count(kept.openNotKept)} more that are open.`}</p>
  <p>Yours may have gone to another process, started before the page did, been listed in <code>ignore</code>, or made way for newer ones.
  A higher <code>maxBytes</code> keeps more.</p>
</div>`;
}

function card(request: RequestDetails, hasSeenLines: boolean): Html {
  const { serial, status, durationMs, timeLeftMs, calls, lines, error } = request;
  const last = status === undefined ? lines.rows.at(-1) : undefined;
  const fact = (name: string, value: Html | string | undefined, type = ''): Html | false =>
    value !== undefined && h`<div class="${type}"><dt>${name}</dt><dd>${value}</dd></div>`;
  return h`<article class="box" id="r${serial}">
  <h2>${named(request)} ${badge(request)} <small>${status === undefined ? 'for' : 'in'} ${duration(durationMs)}</small></h2>
  <dl>
    ${fact('Waiting for', waiting(request), 'lead')}
    ${fact('Last line', last && h`${readLine(last).message} <span class="dim whole">${duration(Math.max(0, durationMs - last.offsetMs))} ago</span>`, 'lead')}
    ${fact('Details', request.details, 'lead')}
    ${fact('Started', `${request.startedAt.replace('T', ' ').slice(0, -1)} UTC`)}
    ${fact('Time left', timeLeftMs === undefined ? undefined : timeLeft(timeLeftMs))}
    ${fact('Peer', request.peer)}
    ${fact('Trace', request.traceId)}
  </dl>
  ${error !== undefined && h`<pre class="error">${error}</pre>`}
  ${calls.rows.length + calls.more > 0 && h`<h3>Calls ${calls.more > 0 && h`<small>and ${count(calls.more)} more</small>`}</h3>${waterfall(request)}`}
  <h3>Lines ${lines.more > 0 && h`<small>after ${count(lines.more)} earlier ones</small>`}</h3>
  ${lines.rows.map(line)}
  ${lines.rows.length === 0 && h`<p class="dim">${hasSeenLines ? 'None.' : HOW_TO_GET_LINES}</p>`}
</article>`;
}

function waterfall({ calls, durationMs }: RequestDetails): Html {
  // A call may outlive its request.
  const totalMs = Math.max(durationMs, ...calls.rows.map((call) => call.offsetMs + call.durationMs), 0.001);
  const percent = (ms: number): number => Math.round((ms / totalMs) * 990) / 10;
  const row = (call: CallRow): Html => h`<div class="call">
  <span>${call.name} <span class="dim">${call.peer}</span></span>
  <svg class="${stateOf(call)}" height="12" role="img" aria-label="from ${duration(call.offsetMs)}"><title>from ${duration(call.offsetMs)}</title><rect x="${percent(call.offsetMs)}%" width="${percent(call.durationMs) + 1}%" height="12" rx="2"/></svg>
  <span class="number">${duration(call.durationMs)}</span>
  <span>${badge(call)} ${call.details}</span>
</div>`;
  return h`${calls.rows.map(row)}`;
}

function line(row: LineRow): Html {
  const { message, fields } = readLine(row);
  return h`<details class="line">
  <summary><span class="number dim">+${duration(row.offsetMs)}</span> <span class="level" data-level="${row.level}">${row.level}${row.held && h` <i>held</i>`}</span> <span class="said">${message} <span class="dim">${fields}</span></span></summary>
  <pre>${row.text}</pre>
</details>`;
}

/** Splits a line into its message and its fields. A line that was cut, or is not JSON, is all message. */
function readLine({ text }: LineRow): { message: string; fields?: string } {
  try {
    const line = JSON.parse(text, refuseRounded) as Record<string, unknown>;
    const key = 'msg' in line ? 'msg' : 'message';
    const message = line[key];
    if (typeof message !== 'string') return { message: text };
    const fields = Object.entries(line)
      .filter(([name]) => name !== key && !SHOWN_ELSEWHERE.has(name))
      .flatMap(([name, value]) => field(name, value));
    return { message, fields: fields.join(' ') };
  } catch {
    return { message: text };
  }
}

/** Flattens a field into `name=value` pairs, such as `grpc.code=OK`. */
function field(name: string, value: unknown): string[] {
  const inner = isRecord(value) ? Object.entries(value) : [];
  if (inner.length > 0) return inner.flatMap(([key, each]) => field(`${name}.${key}`, each));
  return [`${name}=${typeof value === 'string' && /^[^\s"=]+$/.test(value) ? value : JSON.stringify(value)}`];
}

/** Throws on an integer that `JSON.parse` may have rounded, such as a logged BigInt, so the raw line is shown. */
function refuseRounded(_: string, value: unknown): unknown {
  if (Number.isInteger(value) && !Number.isSafeInteger(value)) throw new RangeError('a number was rounded');
  return value;
}
