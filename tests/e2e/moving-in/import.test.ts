import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { test } from 'node:test';
import { inspect, setUp, watch } from '../admin/inspect.ts';
import { launchBrowser } from '../support/browser.ts';
import { Server } from '../support/server.ts';

const ROWS = 3000;

/** As Excel saves it in Germany, and large enough to be left to the background. */
function file(): Buffer {
  const row = (n: number) => `KEY-${n};kunde${n}@example.com;Jürgen Müller;03/04/2031;https://shop${n}.example;${'x'.repeat(40)}`;
  const lines = ['License Key;E-Mail;Name;Expires;Domain;Bemerkung', ...Array.from({ length: ROWS }, (_, n) => row(n))];
  return Buffer.from(lines.join('\r\n'), 'latin1');
}

test('a vendor uploads a file, settles its dates, watches it arrive and exports it', async (t) => {
  const server = await Server.start();
  t.after(() => server.stop());
  await server.api.createPlan(await server.api.createProduct({ name: 'Forms', slug: 'forms', type: 'plugin' }));
  const browser = await launchBrowser();
  t.after(() => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(120_000);
  const problems = watch(page, server);
  const follow = (name: string) => page.getByRole('link', { name, exact: true }).first().click();
  const press = (name: string) => page.getByRole('button', { name, exact: true }).click();
  const sees = (text: string) => page.getByText(text).first().waitFor();
  await setUp(page, server);

  for (const link of ['Licenses', 'Import', 'Import a file']) await follow(link);
  await page.getByLabel('Plan').selectOption({ index: 1 });
  await page.getByLabel('CSV file').setInputFiles({ name: 'lizenzen.csv', mimeType: 'text/csv', buffer: file() });
  await press('Upload and check');
  await sees('The file has 3,000 errors');
  await inspect(page, 'import-refused');

  await follow('Change how it is read');
  await page.getByLabel('Date order').selectOption('day-first');
  await press('Check again');
  await sees('Would create 3,000 licenses');
  await sees('Jürgen Müller');
  await inspect(page, 'import-checked');

  await press('Import 3,000 licenses');
  await page.getByRole('progressbar').waitFor();
  await inspect(page, 'import-running');
  await sees('Created 3,000 licenses');

  await follow('See the licenses');
  const [download] = await Promise.all([page.waitForEvent('download'), follow('Export')]);
  const lines = (await readFile(await download.path(), 'utf8')).trim().split('\r\n');
  assert.equal(lines.length, ROWS + 1);
  assert.match(lines[1] ?? '', /^KEY-0,kunde0@example.com,Jürgen Müller,.*,2031-04-03,/);
  assert.deepEqual(problems, []);
});
