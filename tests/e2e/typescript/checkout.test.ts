// Buying from a device and from a page. A trial stands in for a payment: the client cannot tell them apart.

import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { arrival, mailServer } from '../store/outside.ts';
import { launchBrowser } from '../support/browser.ts';
import { answer } from '../wordpress/harness/interference.ts';
import { failure, World } from './harness/world.ts';

const { args, mails } = await mailServer({ after });
const world = await World.start(args);
const { relay } = world;
const { uuid: plan } = await world.plan({ trial_days: 14 });
const browser = await launchBrowser();
after(() => browser.close());

/** Opens the link that the buyer was sent, as they would. */
async function confirm(email: string): Promise<void> {
  const mail = await arrival(mails, ({ to, text }) => to?.[0]?.address === email && !!text?.includes('/confirm/'));
  mails.splice(mails.indexOf(mail), 1);
  const page = await browser.newPage();
  await page.goto(/http\S+\/confirm\/\S+/.exec(mail.text ?? '')?.[0] ?? '');
  await page.getByRole('button', { name: 'Confirm' }).click();
  await page.waitForURL(/\/checkout\//);
  await page.close();
}

test('a device waits through an outage for its checkout, and activates with the credential', async () => {
  const [device, email] = [world.device(), 'device@example.com'];
  const { id, status, license } = await device.startCheckout({ plan, email, trial: true });
  assert.deepEqual([status, license], ['pending', null]);
  relay.interference = answer(503, '');
  const waiting = device.waitForCheckout(id, { timeoutMs: 60_000 });
  await confirm(email);
  await relay.restore();
  const bought = (await waiting).license;
  assert.match(bought?.expiresAt ?? '', /^\d{4}-\d\d-\d\d$/);
  assert.equal((await device.activate(bought?.credential)).product.status, 'trialing');

  const again = await device.startCheckout({ plan, email, trial: true });
  await confirm(email);
  const refused = await device.waitForCheckout(again.id);
  assert.deepEqual([refused.status, refused.license], ['failed', null]);
  assert.match(refused.reason ?? '', /already had a trial/);
});

test('a page on an allowed origin buys, and has access when the wait ends', async () => {
  const email = 'page@example.com';
  const { token } = await world.backend.createCustomerToken({ email });
  await world.servePage(
    '<p id="said"></p>',
    `const licenzo = new CustomerClient({ url: '${world.server.url}', getToken: () => '${token}', stream: false });
    const before = (await licenzo.start()).product.reason;
    const { id } = await licenzo.startCheckout({ plan: '${plan}', email: '${email}', cancelUrl: location.href });
    const { status } = await licenzo.waitForCheckout(id);
    said.textContent = [before, status, licenzo.isEntitled('sync')];`,
  );
  const page = await browser.newPage();
  await page.goto(relay.url);
  await confirm(email);
  await page.getByText('no_customer,completed,true').waitFor();
});

test('a wait can be aborted or run out, and a refusal is not waited out', async () => {
  const device = world.device({ retries: 2 });
  const request = { plan, email: 'undecided@example.com' };
  const { id } = await device.startCheckout(request);
  await failure(device.waitForCheckout(id, { signal: AbortSignal.timeout(100) }), 'aborted');
  await failure(device.waitForCheckout(id, { timeoutMs: 100 }), 'timeout');
  assert.equal((await device.getCheckout(id)).status, 'pending');
  await failure(device.waitForCheckout('unknown'), 'not_found');
  await failure(device.getCheckout('../validate'), 'invalid_argument');
  const elsewhere = device.startCheckout({ ...request, successUrl: 'https://elsewhere.example/' });
  assert.match((await failure(elsewhere, 'invalid_field')).message, /allowed origins/);

  relay.takeRoutes();
  relay.interference = answer(504, '');
  await failure(device.startCheckout(request), 'unexpected_answer');
  assert.deepEqual(relay.takeRoutes(), ['/checkouts'], 'it may have begun, and is not begun again');
});

test('a buyer who goes by an external id has access, if the customer was made with both names first', async () => {
  const [email, externalId] = ['named@example.com', 'user-9'];
  const getToken = async () => (await world.backend.createCustomerToken({ externalId })).token;
  const page = world.page({ email }, { getToken });
  assert.equal((await page.refresh()).product.reason, 'no_customer');
  await world.server.api.call('POST', '/customers', { email, external_id: externalId });
  const { id } = await page.startCheckout({ plan, email, trial: true });
  await confirm(email);
  await page.waitForCheckout(id);
  assert.equal(page.isEntitled('sync'), true);
});
