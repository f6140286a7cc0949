// The example page and its back end, in Chromium.

import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import path from 'node:path';
import { after, test } from 'node:test';
import { launchBrowser, screenshot } from '../support/browser.ts';
import { freePort, Program } from '../support/processes.ts';
import { SDK, SLUG, World } from './harness/world.ts';

const world = await World.start();
const { api } = world.server;
const sale = await world.sell();
const port = await freePort();
const origin = `http://127.0.0.1:${port}`;

const settings = {
  STORE: world.server.url,
  TOKEN: api.token,
  PORT: port,
  PRODUCT: SLUG,
  FEATURE: 'pdf',
  EMAIL: sale.email,
};
const envFile = path.join(world.folder, 'example.env');
await writeFile(
  envFile,
  Object.entries(settings).map(([name, value]) => `${name}=${value}\n`),
);
const example = new Program(process.execPath, [`--env-file=${envFile}`, path.join(SDK, 'example/server.js')]);
await example.waitUntil(async () => (await fetch(origin)).ok);
const browser = await launchBrowser();
after(() => Promise.all([browser.close(), example.stop()]));

test('on an origin that is not listed, the page stays locked and says why', async () => {
  const page = await browser.newPage();
  await page.goto(origin);
  await page.getByText('among its allowed origins').waitFor();
  assert.equal(await page.getByRole('button').isDisabled(), true);
  await page.close();
});

test('a grant unlocks the feature without a reload or a poll, and no secret reaches the page', async () => {
  await api.call('PUT', '/allowed-origins', { origins: [origin] });
  const page = await browser.newPage();
  const [calls, problems, bodies] = [[] as string[], [] as string[], [] as Promise<string>[]];
  page.on('request', (request) => calls.push(new URL(request.url()).pathname.replace(/.*\/v1/, '')));
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('response', (response) => response.url().endsWith('/stream') || bodies.push(response.text()));
  const streaming = page.waitForResponse(/\/customer\/stream$/);
  await page.goto(origin);
  await page.getByText('is locked: no_entitlement').waitFor();
  await streaming;
  calls.length = 0;

  await world.act(sale, 'overrides', { feature: 'pdf' });
  await page.getByText('is unlocked. Used: 0.').waitFor();
  assert.deepEqual(calls, []);
  await page.getByRole('button').click();
  await page.getByText('Used: 1.').waitFor();
  await screenshot(page, 'typescript-example');
  await world.act(sale, 'revoke');
  await page.getByText('is locked').waitFor();

  assert.deepEqual([calls, problems], [['/customer/features/pdf/consume'], []]);
  const received = (await Promise.all(bodies)).join();
  assert.ok(received.includes('lzc_') && !received.includes(api.token) && !received.includes(sale.key));
  await page.close();
});

test('a hidden tab gives up its stream, and catches up when it is shown', async () => {
  await api.call('PUT', '/allowed-origins', { origins: [origin] });
  const page = await browser.newPage();
  const stream = /\/customer\/stream$/;
  // Headless Chromium shows every tab.
  const setHidden = (hidden: boolean) =>
    page.evaluate(`Object.defineProperty(document, 'hidden', { value: ${String(hidden)}, configurable: true });
      document.dispatchEvent(new Event('visibilitychange'))`);
  await Promise.all([page.waitForResponse(stream), page.goto(origin)]);
  await Promise.all([page.waitForEvent('requestfailed', (request) => stream.test(request.url())), setHidden(true)]);
  await Promise.all([
    page.waitForResponse(/\/customer\/entitlements$/),
    page.waitForResponse(stream),
    setHidden(false),
  ]);
  await page.close();
});
