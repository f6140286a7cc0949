import assert from 'node:assert/strict';
import { test } from 'node:test';
import { launchBrowser } from '../support/browser.ts';
import { Server } from '../support/server.ts';
import { inspect, setUp, watch } from './inspect.ts';

/** One name for all pages of a kind, such as `licenses-n-edit`. */
function kind(url: URL): string {
  const name = url.pathname.replace(/^\/admin\/?/, '').replace(/[0-9a-f-]{16,}|\d+$|\d+(?=\/)|(icon|banner)-\w+/g, 'n');
  return name.replaceAll('/', '-') || 'dashboard';
}

test('every kind of page that a link leads to is accessible, fits a phone and loads nothing from elsewhere', async (t) => {
  const server = await Server.start(['--demo']);
  t.after(() => server.stop());
  const browser = await launchBrowser();
  t.after(() => browser.close());
  const page = await browser.newPage();
  const problems = watch(page, server);
  await setUp(page, server);

  const unlinked = ['', '/login', '/login/code', '/search?q=bakery', '/licenses/bulk?action=suspend&id=1&id=2', '/licenses/18'];
  const waiting = unlinked.map((path) => new URL(`${server.url}/admin${path}`));
  const seen = new Set(waiting.map(kind));
  for (const url of waiting) {
    assert.equal((await page.goto(url.href))?.status(), 200, url.pathname);
    await inspect(page, kind(url));
    for (const href of await page.evaluate<string[]>('[...document.links].map((link) => link.href)')) {
      const link = new URL(href);
      const leadsAway = /\.(zip|csv|json)$|\/packages\/|\/audit\//.test(link.pathname);
      if (leadsAway || seen.has(kind(link))) continue;
      seen.add(kind(link));
      waiting.push(link);
    }
  }
  assert.ok(waiting.length > 35, `only ${waiting.length} pages were found`);
  assert.deepEqual(problems, []);
});
