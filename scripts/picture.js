// Renews the README's picture of the debug page, from the demo.
import { spawn } from 'node:child_process';
import { on } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { launchChromium } from '../interop/debug/chromium.js';

const FILE = 'docs/debug-page.png';
const WIDTH = 1100;
/** Long enough for the stuck request to stand out. */
const TRAFFIC_MS = 12_000;

async function pageUrlOf(demo) {
  for await (const [line] of on(createInterface(demo.stdout), 'line', {
    signal: AbortSignal.timeout(30_000),
  })) {
    const [, url] = /debug page is on (http:[^,]+)/.exec(line) ?? [];
    if (url !== undefined) return url;
  }
}

const browser = await launchChromium();
const demo = spawn(process.execPath, ['examples/demo/main.js', '--serve', '--port', '0'], {
  env: {},
  stdio: ['ignore', 'pipe', 'inherit'],
});
try {
  const url = await pageUrlOf(demo);
  await sleep(TRAFFIC_MS);
  const tab = await browser.newPage({ viewport: { width: WIDTH, height: 1200 } });
  // At a moment when only the stuck request's three hops are open.
  for (let tries = 0; tries < 100; tries++) {
    await tab.goto(url);
    if ((await tab.locator('#open a').count()) === 3) break;
  }
  // The name of your machine stays out of the picture.
  await tab
    .locator('header .dim')
    .evaluate((it) => (it.textContent = it.textContent.replace(/^\S+/, 'shop')));
  const { y: height } = await tab.locator('#slowest').boundingBox();
  await tab.screenshot({ path: FILE, clip: { x: 0, y: 0, width: WIDTH, height } });
  console.log(`Wrote ${FILE}`);
} finally {
  demo.kill();
  await browser.close();
}
