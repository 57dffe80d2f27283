import { expect } from 'chai';
import { runWithContext } from '../../dist/index.js';
import { startPage, startStuck, withId } from '../../spec/debug/support.js';
import { heldLogs } from '../../spec/logs/support.js';
import { afterTest, never, range } from '../../spec/support/harness.js';
import { INSTALL_TIMEOUT_MS } from '../support/commands.js';
import { launchChromium } from './chromium.js';

describe('the debug page in Chromium', () => {
  let browser, page, tab, complaints;

  before(async function () {
    this.timeout(INSTALL_TIMEOUT_MS);
    browser = await launchChromium();
  });
  after(() => browser?.close());

  beforeEach(async () => {
    page = await startPage();
    tab = await browser.newPage();
    afterTest(() => tab.close());
    complaints = [];
    // Chromium reports each violation of the policy here.
    tab.on('console', (message) => complaints.push(message.text()));
    tab.on('request', (request) => request.isNavigationRequest() || complaints.push(request.url()));
  });

  async function follow(action) {
    await Promise.all([tab.waitForEvent('load'), action()]);
    return tab.locator('main').innerText();
  }
  const click = (name) => follow(() => tab.getByRole('link', { name, exact: true }).first().click());

  async function search(id) {
    await tab.getByRole('searchbox').fill(id);
    return follow(() => tab.getByRole('button', { name: 'Find' }).click());
  }

  it("leads in one click to a stuck request's last line and the call it waits for, among a thousand others", async () => {
    for (const n of range(1000)) runWithContext({ requestId: `stream-${n}`, name: 'watch' }, never);
    const { call, arrivals } = await startStuck();
    call('serverStream', withId('stuck'));
    await arrivals.reach(1);

    await tab.goto(page.url);
    expect(await click('stuck')).to.match(
      /Waiting for\s+\/echo.Echo\/Unary for .*\s+Last line\s+asking the backend/,
    );
    await tab.locator('summary').last().click();
    expect(JSON.parse(await tab.locator('details[open] pre').innerText())).to.include({
      level: 20,
      note: 'hi',
    });
    expect(await click('Requests')).to.include('1,001 open');
    expect(complaints).to.eql([]);
  });

  it('finds any ID by its link and by the box, from any page', async () => {
    const ids = ['..', 'a/../b?c#d%+&amp;'];
    for (const requestId of ids) runWithContext({ requestId }, never);
    await tab.goto(page.url);
    for (const id of ids) {
      expect(await click(id)).to.include(`${id}\n\n1 request`);
      expect(await search(` ${id} `)).to.include(`${id}\n\n1 request`);
      await click('Requests');
    }
    expect(complaints).to.eql([]);
    expect(await search('unknown')).to.include('No request with this ID is kept');
  });

  it("shows a caller's markup as text", async () => {
    const markup = `</title></pre>"><marquee>'<script>alert(1)</script>`;
    const fail = async () => {
      heldLogs().logger.debug({ markup }, markup);
      throw new Error(markup);
    };
    await runWithContext({ requestId: 'marked', name: markup }, fail).catch(() => {});
    const expectText = async (text) => {
      expect(text).to.include(markup);
      expect(await tab.locator('marquee, script').count()).to.equal(0);
    };
    await expectText(await follow(() => tab.goto(page.url)));
    await expectText(await click('marked'));
    expect(complaints).to.eql([]);
    await expectText(await search(markup));
  });

  it('follows the colour scheme, and fits a narrow window although names are long', async () => {
    const long = 'w'.repeat(200);
    const work = () => (heldLogs().logger.info(long), never());
    runWithContext({ requestId: long, name: long }, work);
    for (const path of ['/', `/requests/${long}`]) {
      await tab.goto(page.url + path);
      for (const width of [320, 901, 1400]) {
        await tab.setViewportSize({ width, height: 800 });
        const overflowing = (all) => all.filter((it) => it.scrollWidth > it.clientWidth).length;
        expect(await tab.locator('html, .box, .scroll').evaluateAll(overflowing), `${width}`).to.equal(0);
      }
    }
    const background = async (colorScheme) => {
      await tab.emulateMedia({ colorScheme });
      return tab.evaluate('getComputedStyle(document.body).backgroundColor');
    };
    expect(await background('dark')).not.to.equal(await background('light'));
    expect(complaints).to.eql([]);
  });

  it('is reported by the browser when something breaks its policy', async () => {
    await tab.goto(page.url);
    await Promise.all([
      tab.waitForEvent('console'),
      tab.evaluate(
        "document.body.insertAdjacentHTML('beforeend', '<script></script><p style=\"color: red\">')",
      ),
    ]);
    expect(complaints.join()).to.include('Content Security Policy');
  });
});
