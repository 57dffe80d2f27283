import { badge, count, duration, h, layout, named, pathOf, timeLeft, waiting, type Html } from './html.js';
import { BOUNDS_MS } from './methods.js';
import { RECENT_MS } from './recorder.js';
import { sum, type List, type MethodRow, type Overview, type RequestRow } from './reports.js';

/** A heading, a class, and what goes in a row's cell. */
type Column<Row> = [string, 'name' | 'text' | 'number' | 'picture', (row: Row) => Html | string | undefined];

const NONE = h`<span class="dim">0</span>`;

const METHODS: Column<MethodRow>[] = [
  ['Method', 'name', named],
  ['Open', 'number', ({ open }) => (open > 0 ? h`<b>${count(open)}</b>` : NONE)],
  ['Oldest open', 'number', ({ oldestOpen: row }) => row && link(row, duration(row.durationMs))],
  ['Finished', 'number', ({ finished }) => (finished > 0 ? count(finished) : NONE)],
  ['Failed', 'number', ({ failed }) => (failed > 0 ? h`<b class="failed">${count(failed)}</b>` : NONE)],
  ['Median', 'number', (method) => percentile(method, 0.5)],
  ['99%', 'number', (method) => percentile(method, 0.99)],
  ['Latency, 1 ms to 50 s', 'picture', histogram],
];

const REQUEST: Column<RequestRow>[] = [
  ['Request', 'name', (row) => link(row, h`<code>${row.requestId}</code>`)],
  ['Method', 'name', named],
];

const OPEN: Column<RequestRow>[] = [
  ...REQUEST,
  ['Age', 'number', (row) => duration(row.durationMs)],
  ['Time left', 'number', (row) => (row.timeLeftMs === undefined ? undefined : timeLeft(row.timeLeftMs))],
  ['Waiting for', 'text', waiting],
];

const ENDED: Column<RequestRow>[] = [
  ...REQUEST,
  ['Took', 'number', (row) => duration(row.durationMs)],
  ['Ended', 'number', (row) => `${duration(row.endedAgoMs ?? 0)} ago`],
  ['Status', 'text', (row) => h`${badge(row)} ${row.error?.split('\n', 1)[0]?.slice(0, 200) ?? row.details}`],
];

export function overviewPage(report: Overview): string {
  const { methods, open, failures, slowest, watchedMs, bytes, maxBytes } = report;
  const size = ({ rows, more }: List<unknown>): string => count(rows.length + more);
  const recently = `in the last ${RECENT_MS / 60_000} minutes`;
  const body = h`
<nav>
  <a href="#open"><b>${size(open)}</b> open</a>
  <a href="#failures"><b class="${failures.rows.length > 0 && 'failed'}">${size(failures)}</b> failed</a>
  <a href="#slowest"><b>${count(sum(methods.map((it) => it.finished)))}</b> finished</a>
  <span class="dim">in ${duration(watchedMs)} of watching</span>
</nav>
<section id="methods">
  <h2>Methods</h2>
  ${table(METHODS, { rows: methods, more: 0 }, 'No requests yet. gRPC calls, HTTP requests and jobs that start from now on show here.')}
</section>
<section id="open">
  <h2>Open requests <small>oldest first${open.more > 0 && ', some of each method'}</small></h2>
  ${table(OPEN, open, 'Nothing is running.')}
</section>
<section id="failures">
  <h2>Recent failures <small>newest first${failures.more > 0 && ', some of each method'}</small></h2>
  ${table(ENDED, failures, 'Nothing has failed.')}
</section>
<section id="slowest">
  <h2>Slowest requests <small>of each method, ${recently}</small></h2>
  ${table(ENDED, slowest, `Nothing has ended ${recently}.`)}
</section>
<footer>Keeping ${kibibytes(bytes)} of at most ${kibibytes(maxBytes)} · <a href="?format=json">JSON</a></footer>`;
  return layout('Requests', './', body);
}

function link({ requestId, serial }: RequestRow, text: Html | string): Html {
  return h`<a href="${pathOf(requestId)}#r${serial}">${text}</a>`;
}

const kibibytes = (bytes: number): string => `${count(Math.ceil(bytes / 1024))} KiB`;

function table<Row>(columns: Column<Row>[], { rows, more }: List<Row>, ifEmpty: string): Html {
  if (rows.length + more === 0) return h`<p class="box note">${ifEmpty}</p>`;
  const head = columns.map(([title, type]) => h`<th class="${type}">${title}</th>`);
  // A narrow window has no row of headings, and shows each cell's label instead.
  const cells = (row: Row): Html[] =>
    columns.map(([title, type, cell]) => h`<td class="${type}" data-label="${title}">${cell(row)}</td>`);
  return h`<div class="box">
  <div class="scroll"><table><thead><tr>${head}</tr></thead>${rows.map((row) => h`<tr>${cells(row)}</tr>\n`)}</table></div>
  ${more > 0 && h`<p class="note">${count(rows.length)} listed, and ${count(more)} more</p>`}
</div>`;
}

function bucketName(index: number): string {
  const bound = BOUNDS_MS[index];
  return bound === undefined ? `> ${duration(BOUNDS_MS.at(-1) as number)}` : `≤ ${duration(bound)}`;
}

function percentile({ latencies, finished }: MethodRow, share: number): string | undefined {
  let seen = 0;
  return finished > 0 ? bucketName(latencies.findIndex((n) => (seen += n) >= finished * share)) : undefined;
}

function histogram({ latencies, finished }: MethodRow): Html | undefined {
  if (finished === 0) return undefined;
  const most = Math.max(...latencies);
  const bars = latencies.map((calls, index) => {
    // A square-root scale keeps a few slow calls visible beside a great many fast ones.
    const height = 2 + Math.round(15 * Math.sqrt(calls / most));
    const title = `${bucketName(index)}: ${count(calls)}`;
    return (
      calls > 0 &&
      h`<rect x="${index * 9}" y="${17 - height}" width="8" height="${height}"><title>${title}</title></rect>`
    );
  });
  return h`<svg class="histogram" width="143" height="18" role="img" aria-label="Latencies"><path d="M0 17.5h143"/>${bars}</svg>`;
}
