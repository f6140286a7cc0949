import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Webhook } from 'standardwebhooks';
import Stripe from 'stripe';
import { inspect, setUp, watch } from '../admin/inspect.ts';
import { launchBrowser } from '../support/browser.ts';
import { Server } from '../support/server.ts';
import { zip } from '../support/zip.ts';
import { arrival, httpServer, mailServer } from './outside.ts';

const SECRET = 'whsec_for_this_test';
const BUYER = 'buyer@shop.example';
const VENDOR = 'Fjörd Plugins';

function link(text: string | undefined, start: string): string {
  const found = text?.split(/\s+/).find((word) => word.includes(start));
  assert.ok(found, `no ${start} in ${text}`);
  return found;
}

test('a purchase leads through e-mail to the portal, where a seat is freed and the key renewed', async (t) => {
  const { args, mails } = await mailServer(t);
  let session = new URLSearchParams();
  const stripe: string = await httpServer(t, (request, body, response) => {
    if (request.url === '/pay') {
      response.setHeader('content-type', 'text/html').end(`<a href="${session.get('success_url')}">Pay</a>`);
      return;
    }
    if (request.method === 'POST') session = new URLSearchParams(body);
    response.end(JSON.stringify({ type: 'one_time', url: `${stripe}/pay` }));
  });
  const announced: { headers: Record<string, string>; body: string }[] = [];
  const receiver = await httpServer(t, (request, body, response) => {
    announced.push({ headers: request.headers as Record<string, string>, body });
    response.end();
  });
  const server = await Server.start([...args, `--stripe-api=${stripe}`, '--webhook-private-ranges=127.0.0.1']);
  t.after(() => server.stop());
  const { api } = server;

  await api.call('PATCH', '/storefront', { name: VENDOR, colour: '#f5a300', support_email: 'help@vendor.example' });
  const product = await api.createProduct({ name: 'Invoice Builder', slug: 'invoices', type: 'plugin' });
  const plan = await api.createPlan(product, { trial_days: 14, offline_days: 90 });
  await api.call('POST', `/products/${product.uuid}/features`, { key: 'scans', name: 'Receipt scans', type: 'metered' });
  await api.call('PUT', `/plans/${plan.uuid}/entitlements/scans`, { amount: 500, period: 'P1M' });
  for (const version of ['1.0.0', '1.1.0']) {
    await api.publishRelease(product, zip({ 'invoices/invoices.php': `<?php\n/*\nPlugin Name: Invoices\nVersion: ${version}\n*/` }));
  }
  const newSource = { provider: 'stripe', secret: SECRET, api_key: 'sk_test_1' };
  const source = await api.call<{ uuid: string; webhook_url: string }>('POST', '/payment-sources', newSource);
  await api.call('POST', `/payment-sources/${source.uuid}/prices`, { external_id: 'price_1', plan: plan.uuid });
  const endpoint = await api.call<{ secret: string }>('POST', '/webhook-endpoints', { url: receiver });

  async function pay(id: string): Promise<void> {
    const metadata = Object.fromEntries(['licenzo_checkout', 'licenzo_plan'].map((key) => [key, session.get(`metadata[${key}]`)]));
    const object = { id, mode: 'payment', payment_status: 'paid', payment_intent: `pi_${id}`, customer_details: { email: BUYER }, metadata };
    const payload = JSON.stringify({ id: `evt_${id}`, type: 'checkout.session.completed', created: Math.floor(Date.now() / 1000), data: { object } });
    const signature = Stripe.webhooks.generateTestHeaderString({ payload, secret: SECRET });
    const answer = await fetch(source.webhook_url, { method: 'POST', body: payload, headers: { 'stripe-signature': signature } });
    assert.equal(answer.status, 200);
  }
  function activate(key: string, site: string): Promise<Response> {
    const headers = { 'x-licenzo-license-key': key, 'x-licenzo-product': product.uuid, 'x-licenzo-fingerprint': site };
    return fetch(`${server.url}/wp-json/licenzo/v1/activate`, { method: 'POST', headers, body: new URLSearchParams({ home_url: `https://${site}` }) });
  }

  const browser = await launchBrowser();
  t.after(() => browser.close());
  const page = await browser.newPage();
  const problems = watch(page, server);
  const press = (name: string) => page.getByRole('button', { name }).or(page.getByRole('link', { name, exact: true })).first().click();
  const look = async (heading: string, name: string) => {
    await page.getByRole('heading', { name: heading, level: 1 }).waitFor();
    await inspect(page, `portal-${name}`);
  };

  await page.goto(`${server.url}/portal/buy/${plan.uuid}`);
  await look('Get Invoice Builder', 'buy');
  await page.getByLabel('E-mail').fill(BUYER);
  await press('Continue');
  // The buyer is back before Stripe's event is, and the page turns by itself.
  await press('Pay');
  await page.getByRole('heading', { name: 'Waiting for your payment' }).waitFor();
  await pay('cs_1');
  await look('Here is your key', 'landing');
  const key = await page.locator('.code').innerText();
  const download = page.waitForEvent('download');
  await press('Download');
  assert.equal((await download).suggestedFilename(), 'invoices-1.1.0.zip');

  const receipt = await arrival(mails, (mail) => mail.text?.includes(key) === true);
  assert.deepEqual([receipt.from?.name, receipt.to?.[0]?.address], [VENDOR, BUYER]);
  assert.equal((await activate(key, 'dead.example')).status, 200);
  assert.equal((await activate(key, 'new.example')).status, 403);

  await page.goto(link(receipt.text, '/portal'));
  await look('Your licenses', 'sign-in');
  await page.getByLabel('E-mail').fill(BUYER);
  await press('E-mail me a link');
  await look('Check your e-mail', 'sent');
  const entrance = link((await arrival(mails, (mail) => mail.subject === `Sign in to ${VENDOR}`)).text, '/portal/enter/');
  assert.equal((await fetch(entrance)).status, 200, 'a mail scanner comes first');
  await page.goto(entrance);
  await press('Sign in');
  await look('Your licenses', 'licenses');
  await press('Manage');
  await look('Invoice Builder', 'license');
  await press('Free seat');
  await look('Deactivate dead.example?', 'free');
  await press('Deactivate site');
  await page.getByText('its seat is free').waitFor();
  assert.equal((await activate(key, 'new.example')).status, 200);

  await press('Renew');
  await look('Renew Invoice Builder', 'renew');
  await press('Continue to payment');
  await page.getByRole('link', { name: 'Pay' }).waitFor();
  await pay('cs_2');
  await press('Pay');
  await page.getByRole('heading', { name: 'Your license is renewed' }).waitFor();
  assert.equal(await page.locator('.code').innerText(), key);
  assert.deepEqual(problems.filter((problem) => !problem.startsWith(stripe)), []);

  await arrival(announced, ({ body }) => body.includes('license.renewed'));
  const verifier = new Webhook(endpoint.secret);
  const types = announced.map(({ body, headers }) => (verifier.verify(body, headers) as { type: string }).type);
  assert.deepEqual(types.sort(), ['activation.created', 'activation.created', 'activation.ended', 'license.issued', 'license.renewed']);
  for (const { body, headers } of announced) assert.throws(() => verifier.verify(`${body} `, headers));

  // The demo store has no endpoint, so the crawl of the admin does not come by these.
  await setUp(page, server);
  for (const path of ['webhooks', 'webhooks/1', 'webhooks/1/edit', 'webhooks/deliveries/1']) {
    assert.equal((await page.goto(`${server.url}/admin/${path}`))?.status(), 200);
    await inspect(page, path.replaceAll('/', '-'));
  }
});
