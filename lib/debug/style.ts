export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --box: #fff; --rule: #dfe3e8; --shade: #f0f2f5; --ink: #1b2129; --dim: #5d6875;
  --open: #1560c4; --ok: #17743a; --failed: #c0232c; --warn: #8a5a00;
  --mono: 12.5px/1.6 ui-monospace, Menlo, Consolas, 'Liberation Mono', monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1318; --box: #171c23; --rule: #2b333d; --shade: #1f262f; --ink: #e2e7ed; --dim: #96a1ae;
    --open: #74b0ff; --ok: #5fcb85; --failed: #ff8a8a; --warn: #e5b653;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); overflow-wrap: anywhere;
  font: 14px/1.45 -apple-system, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif; }
header, main { padding: 10px max(14px, 50% - 620px); }
header { display: flex; flex-wrap: wrap; align-items: baseline; gap: 6px 14px;
  background: var(--box); border-bottom: 1px solid var(--rule); }
a { color: var(--open); text-underline-offset: 2px; }
.home { color: inherit; font-size: 17px; font-weight: 700; text-decoration: none; }
form { display: flex; flex: 0 1 400px; gap: 6px; margin-left: auto; }
input, button { padding: 5px 10px; border: 1px solid var(--rule); border-radius: 6px;
  background: var(--page); color: inherit; font: inherit; white-space: nowrap; }
input { flex: 1; min-width: 0; }
nav { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 26px; margin-top: 6px; }
nav a { color: inherit; text-decoration: none; }
nav a:hover, .home:hover { text-decoration: underline; }
nav b { font-size: 24px; }
code, pre, h1, .line { font: var(--mono); }
h1 { margin: 10px 0 0; font-size: min(20px, 4vw); font-weight: 700; }
h2 { margin: 18px 0 6px; font-size: 15px; }
h3 { margin: 12px 0 4px; font-size: 13px; }
small { display: inline-block; margin-left: 4px; font-size: 13px; font-weight: 400; }
p { margin: 0 0 10px; }
p:last-child { margin-bottom: 0; }
footer { margin: 18px 0; font-size: 13px; }
pre { margin: 4px 0; padding: 8px 10px; border-radius: 6px; background: var(--shade); white-space: pre-wrap; }
pre.error { margin-top: 10px; border-left: 3px solid var(--failed); }
.dim, .note, small, th, dt, footer, .kind, .refused { color: var(--dim); }
.open { color: var(--open); }
.ok { color: var(--ok); }
.failed, [data-level=error], [data-level=fatal] { color: var(--failed); }
[data-level=warn] { color: var(--warn); }
.whole, .number, .picture, th { white-space: nowrap; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
.kind { display: inline-block; width: 34px; font-size: 11px; font-weight: 400; }
.badge { padding: 1px 7px; border: 1px solid; border-radius: 10px; font-size: 11.5px; font-weight: 700; white-space: nowrap; }

.box { border: 1px solid var(--rule); border-radius: 8px; background: var(--box); overflow: hidden; }
.note { padding: 8px 12px; }
.note b { color: var(--ink); }
h1 + .note { margin-top: 10px; }
.scroll { max-height: 442px; overflow-y: auto; }
#methods .scroll { max-height: none; }
.scroll + .note { border-top: 1px solid var(--rule); font-size: 13px; }
table { width: 100%; border-spacing: 0; }
th, td { padding: 5px 12px; text-align: left; vertical-align: baseline; }
th { position: sticky; top: 0; background: var(--box); font-size: 12px; font-weight: 400; }
td { border-top: 1px solid var(--rule); }
tbody tr:hover, summary:hover { background: var(--shade); }
th.number, th.picture { width: 92px; }
th.text { width: 33%; }
th.name:first-child:has(+ .name) { width: 300px; }
.histogram { display: inline-block; vertical-align: bottom; fill: var(--open); }
.histogram path { stroke: var(--rule); }

article { margin-bottom: 12px; padding: 12px 14px; scroll-margin-top: 140px; }
article:target { border-color: var(--open); box-shadow: inset 3px 0 var(--open); }
article h2 { margin-top: 0; }
article h2 .badge { margin-left: 6px; }
dl { display: flex; flex-wrap: wrap; gap: 2px 22px; margin: 0; font-size: 13px; }
dl div { display: flex; gap: 7px; }
dt { flex: none; }
dd { margin: 0; }
.lead { width: 100%; font-size: 14px; }
.lead dt { width: 76px; }
.lead dd { font-weight: 700; }
.lead .dim { font-weight: 400; }
.call { display: grid; grid-template-columns: 3fr 4fr 80px 3fr; align-items: center; gap: 2px 12px; padding: 3px 0; }
.call svg { width: 100%; border-radius: 2px; background: var(--shade); fill: currentColor; }
.call svg.open { fill-opacity: .3; stroke: currentColor; stroke-dasharray: 4 3; }
summary { display: grid; grid-template-columns: 96px 88px 1fr; gap: 0 12px; padding: 1px 0; cursor: pointer; }
.line + .line { border-top: 1px solid var(--shade); }
.level i { color: var(--dim); }
.said { display: -webkit-box; -webkit-box-orient: vertical; -webkit-line-clamp: 2; overflow: hidden; }

@media (max-width: 900px) {
  form { flex-grow: 1; }
  .scroll { max-height: none; }
  thead { display: none; }
  table, tbody { display: block; }
  tr { display: flex; flex-wrap: wrap; gap: 1px 14px; padding: 7px 12px; }
  tr + tr { border-top: 1px solid var(--rule); }
  td { padding: 0; border: 0; }
  td:empty { display: none; }
  td.picture { margin-left: auto; }
  td.name, td.text { width: 100%; }
  td:not(.name, .picture)::before { content: attr(data-label) ' '; color: var(--dim); font-size: 12px; }
  .call { grid-template-columns: auto 1fr; }
  .call > :nth-child(-n + 2), .said { grid-column: 1 / -1; }
  summary { grid-template-columns: auto 1fr; padding: 3px 0; }
}
`;
