import assert from 'node:assert/strict';
import { test } from 'node:test';
import { launchBrowser } from '../support/browser.ts';
import { Server } from '../support/server.ts';
import { inFolder, zip } from '../support/zip.ts';
import { inspect, setUp, watch } from './inspect.ts';

const PLUGIN = zip(
  inFolder('acme-forms-1.0.0', {
    'acme-forms.php': '<?php\n/**\n * Plugin Name: Acme Forms\n * Version: 1.0.0\n * Requires PHP: 8.0\n */\n',
    'readme.txt': '=== Acme Forms ===\nTested up to: 6.8\n\nForms.\n\n== Changelog ==\n= 1.0.0 =\n* The first release.\n',
  }),
);

for (const javaScriptEnabled of [true, false]) {
  const how = javaScriptEnabled ? 'with' : 'without';

  test(`a vendor goes from the set-up link to a site's activation and frees its seat, ${how} JavaScript`, async (t) => {
    const server = await Server.start();
    t.after(() => server.stop());
    const browser = await launchBrowser();
    t.after(() => browser.close());
    const page = await browser.newPage({ javaScriptEnabled });
    const problems = watch(page, server);
    const look = (name: string) => (javaScriptEnabled ? inspect(page, name) : Promise.resolve());
    const follow = (name: string) => page.getByRole('link', { name, exact: true }).first().click();
    const press = (name: string) => page.getByRole('button', { name, exact: true }).click();
    const sees = (text: string) => page.getByText(text).first().waitFor();
    const nextStep = async (name: string) => {
      await follow('Dashboard');
      await follow(name);
    };

    await setUp(page, server, () => look('set-up'));
    await look('checklist');

    await follow('Create a product');
    await page.getByLabel('Name').fill('Acme Forms');
    await page.getByLabel('Slug').fill('acme forms');
    await press('Create product');
    await sees('Use letters, digits');
    await look('form-error');
    await page.getByLabel('Slug').fill('acme-forms');
    await press('Create product');
    await sees('No plans yet');
    await look('empty-list');

    await nextStep('Add a plan');
    await page.getByLabel('Name').fill('Personal');
    await press('Create plan');
    await sees('The plan is created');

    await nextStep('Publish a release');
    await page.getByLabel('Zip file').setInputFiles({ name: 'a.zip', mimeType: 'application/zip', buffer: Buffer.from(PLUGIN) });
    await press('Upload');
    await sees('it was repacked under acme-forms/');
    await sees('The first release.');
    await look('draft');
    await follow('Publish');
    await press('Publish');
    await sees('The release is published');

    await nextStep('Issue a license');
    await page.getByLabel("Customer's e-mail").fill('buyer@shop.example');
    await press('Issue license');
    await sees('No site is using this key');
    const key = await page.getByText(/^\w{4}-\w{4}-\w{4}-\w{4}$/).innerText();

    await nextStep('Activate a site');
    const product = /'id' +=> '(.+)'/.exec(await page.locator('pre').first().innerText())?.[1] ?? '';
    const activate = async (site: string) => {
      const response = await fetch(`${server.url}/wp-json/licenzo/v1/activate`, {
        method: 'POST',
        headers: { 'X-Licenzo-License-Key': key, 'X-Licenzo-Product': product, 'X-Licenzo-Fingerprint': site },
        body: JSON.stringify({ home_url: `https://${site}`, version: '1.0.0', wp_version: '6.8.1', php_version: '8.3.4' }),
      });
      return response.status;
    };
    assert.deepEqual([await activate('shop.example'), await activate('second.example')], [200, 403]);

    await page.getByRole('searchbox').fill(key.slice(-4));
    await page.keyboard.press('Enter');
    await sees('WordPress 6.8.1, PHP 8.3.4');
    // Refusals are written behind.
    for (let tries = 0; tries < 100 && (await page.getByText('activation_limit_reached').count()) === 0; tries++) {
      await page.reload();
    }
    await sees('already active on 1 of 1');
    await look('ticket');

    await follow('Free seat');
    await press('Free seat');
    await sees('No site is using this key');
    assert.equal(await activate('second.example'), 200);
    await follow('Dashboard');
    await sees('Active sites');
    assert.equal(await page.getByText('Get your store ready').count(), 0);
    assert.deepEqual(problems, []);
  });
}
