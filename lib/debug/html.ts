// An HTML template tag that escapes its values, and the pieces that both pages use.
import { hostname } from 'node:os';
import type { RequestRow, WorkRow } from './reports.js';
import { STYLE } from './style.js';

export class Html {
  constructor(readonly markup: string) {}
}

type Part = Html | string | number | false | undefined | Part[];

// Control characters, and those that turn the direction of writing, could make text look like other text.
const UNSAFE = /[&<>"']|[^\P{Cc}\n\t]|\p{Bidi_Control}/gu;

function escape(character: string): string {
  const code = character.charCodeAt(0);
  return `&<>"'`.includes(character) ? `&#${code};` : `\\u${code.toString(16).padStart(4, '0')}`;
}

function toMarkup(part: Part): string {
  if (part instanceof Html) return part.markup;
  if (Array.isArray(part)) return part.map(toMarkup).join('');
  return part === undefined || part === false ? '' : String(part).replace(UNSAFE, escape);
}

/** Escapes every value that is not `Html`. Not named `html`, since Prettier would reformat such templates. */
export function h(markup: TemplateStringsArray, ...parts: Part[]): Html {
  return new Html(String.raw({ raw: markup }, ...parts.map(toMarkup)));
}

/** @param root the way from this page to the overview. Links are relative, to work under a proxy's prefix. */
export function layout(title: string, root: string, body: Html): string {
  return h`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · ${hostname()}</title>
<link rel="icon" href="data:,">
<style>${new Html(STYLE)}</style>
<header>
  <a class="home" href="${root}">Requests</a>
  <span class="dim">${hostname()} · pid ${process.pid} · ${new Date().toISOString().slice(11, 19)} UTC</span>
  <form action="${root}requests/" role="search">
    <input name="id" type="search" placeholder="Request ID" aria-label="Request ID" spellcheck="false" required>
    <button>Find</button>
  </form>
</header>
<main>${body}</main>
</html>`.markup;
}

/** The path of an ID's page from the overview. In a path, a browser would take `.` and `..` for folders. */
export function pathOf(requestId: string): string {
  return `requests/${/^\.\.?$/.test(requestId) ? '?id=' : ''}${encodeURIComponent(requestId)}`;
}

export const count = (number: number): string => String(number).replace(/\B(?=(\d{3})+$)/g, ',');

export function duration(ms: number): string {
  if (ms < 999.5) return `${ms < 10 ? Number(ms.toFixed(1)) : Math.round(ms)} ms`;
  if (ms < 59_950) return `${Number((ms / 1000).toFixed(1))} s`;
  const seconds = Math.round(ms / 1000);
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (hours === 0) return `${minutes} min ${seconds % 60} s`;
  return hours < 24 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} d ${hours % 24} h`;
}

export function timeLeft(ms: number): Html {
  return ms < 0 ? h`<span class="failed">${duration(-ms)} late</span>` : h`${duration(ms)}`;
}

const KINDS = { server: 'gRPC', http: 'HTTP', job: 'job' };

export function named({ kind, name }: Pick<RequestRow, 'kind' | 'name'>): Html {
  return h`<span class="kind">${KINDS[kind]}</span> ${name}`;
}

/** Each state has a sign as well as a colour. */
const SIGNS = { open: '◔', failed: '✕', ok: '✓', refused: '–' };

export function stateOf({ status, failed }: WorkRow): keyof typeof SIGNS {
  if (status === undefined) return 'open';
  if (failed) return 'failed';
  return /^(OK|[123]\d\d)$/.test(status) ? 'ok' : 'refused';
}

export function badge(work: WorkRow): Html {
  const state = stateOf(work);
  return h`<span class="badge ${state}">${SIGNS[state]} ${work.status ?? 'open'}</span>`;
}

export function waiting({ waitingFor: call }: RequestRow): Html | undefined {
  if (call === undefined) return undefined;
  const others = call.others > 0 && `, and ${count(call.others)} more`;
  return h`${call.name} <span class="dim whole">for ${duration(call.durationMs)}${others}</span>`;
}
