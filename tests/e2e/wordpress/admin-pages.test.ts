import assert from 'node:assert/strict';
import { after, afterEach, beforeEach, describe, test } from 'node:test';
import axe from 'axe-core';
import type { Page } from 'playwright-core';
import { launchBrowser, screenshot } from '../support/browser.ts';
import { RENEW_URL } from './harness/example.ts';
import { HOST, PASSWORD } from './harness/site.ts';
import { inDays, startWorld } from './harness/world.ts';

const { api, relay, site, install, expire } = await startWorld();

/** Where the form for a task posts to, nonce included. */
function formAction(html: string, task: string): string {
  const [, action = ''] = new RegExp(`licenzo-form--${task}" method="post" action="([^"]+)"`).exec(html) ?? [];
  return action.replaceAll('&#038;', '&');
}

describe('in Chromium', async () => {
  const browser = await launchBrowser({ [HOST]: site.port });
  let page: Page;
  after(() => browser.close());
  beforeEach(async () => {
    page = await browser.newPage({ baseURL: `http://${HOST}`, viewport: { width: 1200, height: 800 } });
  });
  afterEach(() => page.close());

  async function signInTo(address: string): Promise<void> {
    const { headers } = await site.request('/wp-login.php', undefined, { log: 'admin', pwd: PASSWORD });
    const cookies = (headers['set-cookie'] ?? []).map((line) => line.split(/[=;]/));
    await page
      .context()
      .addCookies(cookies.map(([name = '', value = '']) => ({ name, value, domain: HOST, path: '/' })));
    await page.goto(address);
  }

  const press = (name: string) => page.getByRole('button', { name, exact: true }).click();
  const expectResult = (text: string) => page.locator('.licenzo-result', { hasText: text }).waitFor();

  /** Holds the SDK's part of the page to axe's rules, and takes its picture. */
  async function review(name: string, selector = '.licenzo'): Promise<void> {
    await page.evaluate(axe.source);
    const { violations } = await page.evaluate<axe.AxeResults>(`axe.run(${JSON.stringify(selector)})`);
    await screenshot(page, name);
    assert.deepEqual(
      violations.map(({ id }) => id),
      [],
    );
  }

  test('an owner enters a key, reads the details and presses "update now"', async () => {
    const plugin = await install({ plan: { activation_limit: 5 } });
    const { key } = await api.createLicense(plugin.plan);
    await plugin.publish('1.1.0');

    await signInTo('/wp-admin/plugins.php');
    await page.getByRole('link', { name: 'License', exact: true }).click();
    await page.getByLabel('License key').fill('AAAA-BBBB-CCCC-DDDD');
    await press('Activate license');
    await expectResult('License key is invalid.');
    await review('license-refused');
    await page.getByLabel('License key').fill(key);
    await press('Activate license');
    await expectResult('License activated.');
    assert.match(await page.locator('.licenzo').innerText(), /Professional Yearly[^]*1 of 5[^]*1\.1\.0 is available/);
    const color = await page.locator('.licenzo-status').evaluate((status) => getComputedStyle(status).color);
    assert.equal(color, 'rgb(79, 70, 229)');
    await review('license-active');

    await page.goto('/wp-admin/plugins.php');
    await page.getByText('View version 1.1.0 details').click();
    await page.frameLocator('#TB_iframeContent').getByText('What is new in 1.1.0.').waitFor();
    await screenshot(page, 'plugin-details');
    await page.locator('#TB_closeWindowButton').click();
    await page.getByText('update now').click();
    await page.locator('.updated-message').waitFor();

    assert.equal(await plugin.installedVersion(), '1.1.0');
    await page.reload();
    await page.getByText('Enable auto-updates', { exact: true }).first().waitFor();
    await screenshot(page, 'plugin-updated');
  });

  test('an agency hides the key, picks a channel, rides out an outage and deactivates', async () => {
    const plugin = await install();
    const license = await api.createLicense(plugin.plan);
    await plugin.publish('1.2.0-beta1', 'beta');
    await signInTo(plugin.licensePage);

    await page.getByLabel('License key').fill(license.key);
    await page.getByLabel('Hide the key').check();
    await press('Activate license');
    await expectResult('License activated.');
    assert.ok(!(await page.content()).includes(license.key.slice(-9)));

    await page.getByLabel('Update Channel').selectOption('beta');
    await press('Save channel');
    await page.getByText('Version 1.2.0-beta1 is available.').waitFor();

    await relay.stop();
    await press('Check again');
    await expectResult('could not be reached');
    assert.equal(await page.locator('.licenzo-status').innerText(), 'Grace period');
    await page.setViewportSize({ width: 390, height: 800 });
    await review('license-grace-narrow');
    await relay.restore();

    await press('Deactivate license');
    await expectResult('License deactivated.');
    assert.deepEqual(await api.activations(license), []);
  });

  test('a lapsed owner sees the release with a renew link, renews, and checks again', async () => {
    const plugin = await install();
    const license = await plugin.license();
    await plugin.publish('1.1.0');
    await expire(license);
    await signInTo(plugin.licensePage);
    await review('license-expired');

    await page.goto('/wp-admin/plugins.php');
    const row = page.locator('.plugin-update-tr');
    assert.match(await row.innerText(), /1\.1\.0[^]*Your license has expired/);
    assert.equal(await row.getByRole('link', { name: 'Renew license' }).getAttribute('href'), RENEW_URL);
    await screenshot(page, 'plugin-lapsed');

    await api.call('POST', `/licenses/${license.id}/renew`);
    await row.getByRole('link', { name: 'Check again' }).click();
    await expectResult('Version 1.1.0 is available.');
    await page.getByText('update now').waitFor();
  });

  test("a theme's dialog gives the reason for a lapse and opens the changelog", async () => {
    const theme = await install({ type: 'theme' });
    await expire(await theme.license());
    await theme.publish('1.1.0');

    await signInTo(`/wp-admin/themes.php?theme=${theme.slug}`);
    const dialog = page.locator('.theme-overlay .theme-info');
    await dialog.getByText('Your license has expired').waitFor();
    await screenshot(page, 'theme-lapsed');
    await dialog.getByText('View version 1.1.0 details').click();

    await page.frameLocator('#TB_iframeContent').getByText('What is new in 1.1.0.').waitFor();
    await screenshot(page, 'theme-changelog');
  });

  test('the free version shows a branded, legible upgrade button instead of the form', async () => {
    const config = { is_premium: false, upgrade_url: 'https://store.example/pricing', brand_color: '#fc0' };
    const plugin = await install({ config });

    await signInTo(plugin.licensePage);

    assert.equal(await page.getByRole('link', { name: 'Upgrade to Pro' }).getAttribute('href'), config.upgrade_url);
    assert.equal(await page.getByLabel('License key').count(), 0);
    assert.equal(await plugin.call('isPremium()'), false);
    await review('freemium');
  });

  test('the expiry notices at 30 and at 7 days are dismissed one by one', async () => {
    const plugin = await install();
    const license = await plugin.license();
    const notice = page.locator('.licenzo-notice', { hasText: 'Your license expires on' });
    const noticesWith = async (daysLeft: number) => {
      await api.call('PATCH', `/licenses/${license.id}`, { expires_at: inDays(daysLeft) });
      await plugin.validate();
      await page.reload();
      return notice.count();
    };
    await signInTo('/wp-admin/tools.php');

    assert.equal(await noticesWith(32), 0);
    assert.equal(await noticesWith(30), 1);
    await review('expiry-notice', '.licenzo-notice');
    await notice.getByRole('link', { name: 'Dismiss' }).click();
    await notice.waitFor({ state: 'detached' });
    assert.equal(await noticesWith(30), 0);
    assert.equal(await noticesWith(7), 1);
  });
});

describe('the license page', () => {
  test('acts only for a permitted user with a nonce for that very task', async () => {
    const plugin = await install();
    await plugin.license();
    const html = await site.page(plugin.licensePage, 'admin');
    const deactivate = formAction(html, 'deactivate');

    assert.equal((await site.request(plugin.licensePage, 'editor')).status, 403);
    assert.equal((await site.request(deactivate, 'editor', {})).status, 403);
    assert.equal((await site.request(deactivate.replace(/_wpnonce=\w+/, ''), 'admin', {})).status, 403);
    assert.equal((await site.request(formAction(html, 'check'), 'admin', { task: 'deactivate' })).status, 403);
    await site.request(deactivate, undefined, {});
    assert.equal(await plugin.call('status()'), 'active');
    assert.equal((await site.request(deactivate, 'admin', {})).status, 302);
    assert.equal(await plugin.call('status()'), 'inactive');
  });

  test('shows names, labels and colours as text', async () => {
    const markup = '"><b>bold</b>';
    const plugin = await install({
      config: { name: markup, brand_color: markup, channels: { stable: markup, beta: markup } },
      plan: { name: markup },
    });
    await plugin.license({ expires_at: inDays(3) });

    const html = await site.page(plugin.licensePage, 'admin');

    assert.match(html, /&lt;b&gt;bold/);
    assert.doesNotMatch(html, /<b>bold/);
  });

  test('can be a top-level menu, go under a menu of the vendor, or be left out', async () => {
    const placed = (call: string) => install({ edit: (text) => text.replace("submenu('options-general.php')", call) });
    const top = await placed('menu()');
    const own = await placed("submenu('vendor-settings', ['page_title' => 'Keys'])");
    const none = await placed('disableBuiltInUi()');

    const list = await site.page('/wp-admin/plugins.php', 'admin');

    for (const [{ slug }, title] of [
      [top, 'Example Plugin License'],
      [own, 'Keys'],
    ] as const) {
      const address = `/wp-admin/admin.php?page=${slug}-license`;
      assert.ok(list.includes(`${address}">License</a>`));
      assert.ok((await site.page(address, 'admin')).includes(`<h1>${title}</h1>`));
    }
    assert.ok(!list.includes(`${none.slug}-license`));
  });

  test('has no channel selector for a product with one channel', async () => {
    const plugin = await install({ config: { channels: { beta: 'Beta' } } });
    await plugin.license();

    assert.doesNotMatch(await site.page(plugin.licensePage, 'admin'), /Update Channel/);
    assert.deepEqual([await plugin.call("setChannel('beta')"), await plugin.call('channel()')], [false, 'stable']);
  });
});

test('"View details" describes the installed release when there is no update, or no license', async () => {
  const plugin = await install();
  await plugin.publish('1.0.0');
  const details = () => site.page(`/wp-admin/plugin-install.php?tab=plugin-information&plugin=${plugin.slug}`, 'admin');

  assert.match(await details(), /Activate your license/);
  await plugin.license();
  assert.match(await details(), /What is new in 1\.0\.0/);
});
