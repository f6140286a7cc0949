// The client for pages, and the one for their back end, both run in Node.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { and, hasStatus, hasUnits, type LicenzoError, not } from '../../../sdk/typescript/src/index.ts';
import { BackendClient } from '../../../sdk/typescript/src/server.ts';
import { eventually } from '../support/waiting.ts';
import { answer, SigningKey } from '../wordpress/harness/interference.ts';
import { DAY, failure, HOUR, setClock, SLUG, World } from './harness/world.ts';

const world = await World.start();
const { backend, relay } = world;
const { api } = world.server;
/** So that only the stream can have brought a change. */
const NO_POLLS = { pollSeconds: 3600 };

test('a page hears of each change through the stream, signed, across the end of its token', async () => {
  const sale = await world.sell({ name: 'Studio' });
  let tokens = 0;
  const errors: LicenzoError[] = [];
  const getToken = async () => {
    tokens++;
    return (await backend.createCustomerToken({ email: sale.email }, { expiresInSeconds: 5 })).token;
  };
  const page = world.page(sale, {
    ...NO_POLLS,
    getToken,
    publicKeys: world.store.publicKeys,
    onError: (error) => errors.push(error),
  });
  assert.deepEqual([page.entitlements.loading, page.isEntitled('sync'), tokens], [true, false, 0]);
  const seen: boolean[] = [];
  page.onChange(() => seen.push(page.isEntitled('pdf')));

  assert.equal((await page.start()).plan, 'Studio');
  assert.deepEqual(page.access('limits').config, { max_boards: 25 });
  await world.act(sale, 'overrides', { feature: 'pdf' });
  await eventually(() => page.isEntitled('pdf'));
  await eventually(() => tokens === 2);
  await world.act(sale, 'revoke');
  await eventually(() => !page.isEntitled());
  assert.deepEqual([seen, errors], [[false, true, false], []]);
});

test('behind a proxy that holds the stream back, a page polls', async () => {
  const sale = await world.sell();
  const page = world.page(sale, { url: relay.url, pollSeconds: 0.2, timeoutMs: 2000 });
  assert.equal((await page.start()).product.allowed, true);
  await eventually(() => relay.takeRoutes().includes('/customer/stream'));
  await world.act(sale, 'overrides', { feature: 'pdf' });
  await eventually(() => page.isEntitled('pdf'));
});

test('a refused stream is left alone for as long as the store asks, while polls go on', async () => {
  const full = answer(429, { code: 'rate_limited', message: 'Too many.' }, { 'retry-after': '60' });
  relay.interference = (call, forward) => (call.method === 'GET' ? full : forward)(call, forward);
  // Not counted at the relay, where a call of the test before may yet arrive.
  const methods: string[] = [];
  const counting: typeof fetch = (url, init) => {
    methods.push(init?.method ?? 'GET');
    return fetch(url, init);
  };
  await world.page(await world.sell(), { url: relay.url, pollSeconds: 0.05, fetch: counting }).start();
  await eventually(() => methods.length >= 6);
  assert.deepEqual(methods.slice(0, 6), ['POST', 'GET', 'POST', 'POST', 'POST', 'POST']);
});

test('a page consumes, uses a pool and checks live', async () => {
  const sale = await world.sell({ trial_days: 14 }, { trial: true });
  const page = world.page(sale);
  await page.refresh();
  assert.equal(page.isEntitled(and(hasStatus('trialing'), hasUnits('credits', 10), not('pdf'))), true);
  await page.consume('credits', { amount: 4 });
  assert.equal(page.access('credits').balance?.remaining, 6);
  assert.equal((await page.check('credits', { amount: 7 })).reason, 'insufficient_balance');
  assert.equal((await failure(page.consume('credits', { amount: 7 }), 'insufficient_balance')).status, 403);
  assert.equal((await page.checkoutUnits('workers', { amount: 3 })).held, 3);
  assert.equal(page.isEntitled('workers'), false);
  await page.returnUnits('workers');
  assert.equal(page.isEntitled('workers'), true);
});

test('signing out or in forgets the former customer at once, and a late answer for them too', async () => {
  const [sale, stranger] = [await world.sell(), { email: 'stranger@example.com' }];
  let user: { email: string } | null = { email: sale.email };
  const getToken = async () => user && (await backend.createCustomerToken(user)).token;
  const page = world.page(sale, { url: relay.url, getToken, stream: false, ...NO_POLLS });
  await page.start();
  relay.interference = async (call, forward) => {
    relay.interference = undefined;
    user = stranger;
    const resetting = page.reset();
    assert.equal(page.isEntitled(), false);
    await resetting;
    return forward(call);
  };
  await page.refresh();
  assert.deepEqual([page.access().reason, page.entitlements.verified], ['no_customer', true]);

  user = null;
  await page.reset();
  assert.deepEqual([(await page.check('sync')).reason, page.isEntitled(not('sync'))], ['no_customer', false]);
  await failure(page.consume('credits'), 'invalid_state');
});

test('an outage leaves the last answer in force for the grace period, and denies a live check', async () => {
  const sale = await world.sell();
  await world.act(sale, 'overrides', { feature: 'pdf', ends_at: new Date(Date.now() + HOUR / 2).toISOString() });
  const page = world.page(sale, { url: relay.url });
  await page.refresh();
  setClock(800 * DAY);
  assert.equal((await page.refresh()).features.pdf?.allowed, true, 'a wrong clock has no say while the store answers');
  setClock(0);
  await page.refresh();

  relay.interference = answer(502, '<h1>Bad gateway</h1>');
  await failure(page.refresh(), 'unexpected_answer');
  const { reason, error } = await page.check('sync');
  assert.deepEqual([page.isEntitled('pdf'), reason, error?.status], [true, 'unavailable', 502]);
  setClock(0.75 * HOUR);
  assert.deepEqual([page.access('pdf').reason, page.isEntitled('sync')], ['expired', true]);
  setClock(1.25 * HOUR);
  assert.equal(page.access('sync').reason, 'unavailable');
});

test('with nothing verified, a page starts, denies everything and says why', async () => {
  const sale = await world.sell();
  relay.interference = answer(200, { success: true, data: { product: {} } });
  for (const [options, code] of [
    [{ url: relay.url }, 'unexpected_answer'],
    [{ publicKeys: [new SigningKey().publicKey] }, 'unverified_answer'],
    [{ getToken: () => Promise.reject(new Error('HTTP 500')) }, 'token_unavailable'],
    [{ getToken: () => new Promise<never>(() => undefined), timeoutMs: 50 }, 'token_unavailable'],
    [{ getToken: () => api.token }, 'invalid_argument'],
    [{ getToken: () => 'lzc_unknown' }, 'invalid_token'],
  ] as const) {
    const page = world.page(sale, options);
    const { loading, error } = await page.start();
    assert.deepEqual(
      [loading, error?.code, page.isEntitled('sync'), page.isEntitled(not('pdf'))],
      [false, code, false, false],
    );
  }
});

test('a forged event is not believed', async () => {
  const sale = await world.sell();
  const allowed = { allowed: true };
  const forged = JSON.stringify({ success: true, data: { product: allowed, features: { pdf: allowed } } });
  const stream = answer(200, `event: entitlements\r\ndata: ${forged}\r\n\r\n`, { 'content-type': 'text/event-stream' });
  relay.interference = (call, forward) => (call.method === 'GET' ? stream : forward)(call, forward);
  const codes: string[] = [];
  const page = world.page(sale, {
    url: relay.url,
    publicKeys: world.store.publicKeys,
    onError: ({ code }) => codes.push(code),
  });
  page.onChange(() => codes.push(`pdf: ${String(page.isEntitled('pdf'))}`));
  await page.start();
  await eventually(() => codes.length > 1);
  assert.deepEqual(codes.slice(0, 2), ['pdf: false', 'unverified_answer']);
});

test('a listener that throws does not keep the next from hearing, and a removed one hears nothing', async () => {
  const heard: string[] = [];
  const page = world.page(await world.sell(), { onError: ({ message }) => heard.push(message) });
  page.onChange(() => assert.fail('first'));
  page.onChange(() => heard.push('second'));
  page.onChange(() => heard.push('removed'))();
  await page.refresh();
  await page.refresh();
  assert.deepEqual([heard.length, heard[1]], [2, 'second']);
});

test('a back end checks and consumes by address or by its own id', async () => {
  const { email } = await world.sell({}, { email: 'first+tag@example.com', external_id: 'user 7&8' });
  const user = { externalId: 'user 7&8' };
  const { allowed, status, source, balance } = await backend.check({ email }, 'credits', { amount: 10 });
  assert.deepEqual([allowed, status, source, balance?.softLimit], [true, 'active', 'subscription', false]);
  assert.equal((await backend.check({ email: 'nobody@example.com' })).reason, 'no_customer');
  assert.equal((await backend.consume(user, 'credits', { amount: 3, idempotencyKey: 'a' })).remaining, 7);
  assert.equal((await backend.consume(user, 'credits', { amount: 3, idempotencyKey: 'a' })).replayed, true);
  assert.equal((await backend.checkoutUnits(user, 'workers', { amount: 2 })).held, 2);
  assert.equal((await backend.returnUnits(user, 'workers')).held, 1);
  assert.deepEqual(
    (await backend.usage(user, 'credits')).map(({ used, closed }) => [used, closed]),
    [[3, false]],
  );
  assert.equal(await backend.isEntitled(user, and(hasUnits('credits', 7), not('pdf'))), true);
  assert.equal(await backend.isEntitled(user, 'pdf'), false);

  await failure(backend.consume(user, 'credits', { amount: 8 }), 'insufficient_balance');
  await failure(backend.check(user, ' '), 'invalid_argument');
  await failure(backend.check({ email: '' }), 'invalid_argument');
  assert.match((await failure(backend.check(user, 'nothing'), 'invalid_field')).message, /feature/);
});

test('a back end denies in an outage, and throws for a token that is wrong', async () => {
  const { email } = await world.sell();
  const behindRelay = (token: string) =>
    new BackendClient({ url: `${relay.url}/api/v1/`, token, product: SLUG, retries: 0 });
  const error = await failure(behindRelay('lzo_wrong').check({ email }), 'invalid_token');
  assert.deepEqual([error.status, typeof error.requestId], [401, 'string']);
  for (const interference of [answer(503, ''), answer(200, '<h1>Welcome to nginx</h1>')]) {
    relay.interference = interference;
    assert.equal((await behindRelay(api.token).check({ email })).reason, 'unavailable');
    assert.equal(await behindRelay(api.token).isEntitled({ email }, not('pdf')), false);
  }
});
