// A desktop app whose store is away or impersonated, or whose files were tampered with.

import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import { type DeviceOptions, fileStorage, memoryStorage, not } from '../../../sdk/typescript/src/node.ts';
import { run } from '../support/processes.ts';
import { eventually } from '../support/waiting.ts';
import { answer, hang, sha256, SigningKey } from '../wordpress/harness/interference.ts';
import type { Interference, Reply } from '../wordpress/harness/relay.ts';
import { DAY, failure, heldAnswers, HOUR, SDK, setClock, World } from './harness/world.ts';

const world = await World.start();
const { relay } = world;
const KEY = `licenzo-${world.product.uuid}`;

/** The first calls get these, and the rest reach the store. */
function atFirst(...interferences: Interference[]): void {
  relay.interference = (call, forward) => (interferences.shift() ?? forward)(call, forward);
}

test('the cache carries a restarted device through the grace period, and no further', async () => {
  const storage = memoryStorage();
  await world.activated(await world.sell(), { storage });
  await relay.stop();
  setClock(8 * DAY - HOUR);
  const device = world.device({ storage });
  assert.equal((await device.start()).state, 'active');
  await eventually(() => device.entitlements.error?.code === 'network_error');
  assert.equal(device.isEntitled('sync'), true);
  assert.equal((await device.check('sync')).reason, 'unavailable');
  await failure(device.deactivate(), 'network_error');

  setClock(8 * DAY + HOUR);
  assert.deepEqual(
    [device.isEntitled('sync'), device.isEntitled(not('pdf')), device.state],
    [false, false, 'lease_expired'],
  );
  setClock(-2 * DAY);
  assert.equal((await world.device({ storage }).initialize()).state, 'lease_expired', 'with the clock turned back');
  await relay.restore();
  setClock(0);
  await eventually(async () => (await device.refresh()).state === 'active');
});

test("offline, a floating lease ends after the plan's grace, and a license on its last day", async () => {
  const floating = await world.activated(await world.sell({ lease_seconds: 600, offline_grace_seconds: 600 }));
  const tomorrow = new Date(Date.now() + DAY).toISOString().slice(0, 10);
  const ending = await world.activated(await world.sell({}, { expires_at: tomorrow }));
  setClock(1_150_000);
  assert.equal(floating.state, 'active');
  setClock(1_201_000);
  assert.equal(floating.access('sync').reason, 'lease_expired');
  setClock(2 * DAY);
  assert.deepEqual([ending.state, ending.access('sync').reason], ['entitlement_not_active', 'expired']);
});

test("what is not the store's own verdict changes nothing", async () => {
  const device = await world.activated(await world.sell(), { timeoutMs: 3000 });
  const verdict = { success: false, status: 401, code: 'invalid_token', message: 'Ended.' };
  for (const [interference, code] of [
    [answer(200, '<h1>Sign in to this network</h1>'), 'unverified_answer'],
    [answer(403, '<h1>Blocked</h1>'), 'unverified_answer'],
    [answer(302, '', { location: world.server.url }), 'unverified_answer'],
    [answer(401, verdict), 'unverified_answer'],
    [answer(502, '<h1>Bad gateway</h1>'), 'unexpected_answer'],
    [hang, 'timeout'],
  ] as const) {
    relay.interference = interference;
    await failure(device.refresh(), code);
    assert.equal(device.state, 'active');
  }
});

test('an answer that is altered, signed by another, replayed or meant for another question is rejected', async () => {
  const [sale, other] = [await world.sell(), await world.sell()];
  const device = await world.activated(sale);
  let earlier: Reply | undefined;
  atFirst(async (call, forward) => (earlier = await forward(call)));
  await device.refresh();
  await world.act(sale, 'revoke');
  await device.refresh();

  const body = earlier?.body ?? Buffer.of();
  const forgeries: Interference[] = [
    () => earlier as Reply,
    async (call, forward) => ({ ...(await forward(call)), status: 200, body }),
    (call) => {
      const signed = Buffer.from(
        ['licenzo.response.v1', call.headers['x-licenzo-nonce'], 200, sha256(body)].join('\n'),
      );
      return { status: 200, headers: { 'x-licenzo-response-signature': `v1=${new SigningKey().sign(signed)}` }, body };
    },
    (call, forward) => {
      const headers = { ...call.headers, 'x-licenzo-license-key': other.key };
      return forward({ ...call, path: call.path.replace('validate', 'activate'), headers });
    },
  ];
  for (const forgery of forgeries) {
    relay.interference = forgery;
    await failure(device.refresh(), 'unverified_answer');
    assert.equal(device.isEntitled('sync'), false);
  }
});

test('an altered, broken or copied cache gives no access', async () => {
  const storage = memoryStorage();
  await world.activated(await world.sell(), { storage, deviceId: 'first machine' });
  const genuine = (await storage.getItem(KEY)) ?? '';
  const opened = async (text: string, options: Partial<DeviceOptions> = {}) => {
    const copy = memoryStorage();
    await copy.setItem(KEY, text);
    const device = world.device({ storage: copy, deviceId: 'first machine', ...options });
    await device.initialize();
    return device;
  };
  assert.equal((await opened(genuine)).state, 'active');

  const withPdf = genuine.replace('\\"sync\\":true', '\\"pdf\\":true');
  const younger = genuine.replace(/rb1-at=\d+/, `rb1-at=${Date.now() + HOUR}`);
  const copied = await opened(genuine, { deviceId: 'second machine' });
  for (const device of [await opened(withPdf), await opened(younger), await opened('{"last":7,"seat":7}'), copied]) {
    assert.deepEqual(
      [device.isEntitled(), device.info, device.entitlements.error?.code],
      [false, null, 'invalid_cache'],
    );
  }
  for (const broken of ['', 'null', '[]', genuine.slice(0, 200), '{"licenseFile":7}']) {
    assert.equal((await opened(broken)).state, 'not_activated');
  }
  assert.equal((await copied.refresh()).state, 'not_activated');
  const healed = await opened(withPdf);
  assert.deepEqual([(await healed.start()).state, healed.isEntitled('pdf')], ['active', false]);
});

test('a pinned store wins over the one that a pasted credential names', async () => {
  const { key } = await world.sell();
  const named = {
    url: 'http://127.0.0.1:1',
    product: world.product.uuid,
    license_key: key,
    public_keys: [new SigningKey().publicKey],
  };
  const device = world.device({ credential: `licenzo1_${Buffer.from(JSON.stringify(named)).toString('base64url')}` });
  assert.equal((await device.activate()).state, 'active');
  assert.deepEqual(relay.takeRoutes(), ['/activate']);
});

test('a retry waits for as long as Retry-After asks, and is not made if that is too long', async () => {
  const device = await world.activated(await world.sell(), { retries: 2 });
  const busy = (wait: string) => answer(429, { code: 'rate_limited', message: 'Too many.' }, { 'retry-after': wait });
  for (const wait of [() => '2', () => new Date(Date.now() + 3000).toUTCString()]) {
    const began = performance.now();
    atFirst(busy(wait()));
    await device.refresh();
    assert.ok(performance.now() - began >= 1900);
  }
  relay.takeRoutes();
  atFirst(busy('3600'));
  assert.equal((await failure(device.refresh(), 'rate_limited')).retryAfter, 3600);
  relay.interference = answer(503, '');
  assert.equal((await failure(device.refresh(), 'unexpected_answer')).status, 503);
  assert.equal(relay.takeRoutes().length, 1 + 3);
});

test('a consume or a deactivation whose answer was lost happens once', async () => {
  const device = await world.activated(await world.sell(), { retries: 1 });
  const lost: Interference = async (call, forward) => ({ ...(await forward(call)), status: 504 });
  atFirst(lost);
  assert.equal((await device.consume('credits', { amount: 3 })).remaining, 7);
  atFirst(lost);
  assert.equal((await device.deactivate()).state, 'not_activated');
});

test('a started device comes back by itself after an outage', async () => {
  const sale = await world.sell();
  const device = await world.activated(sale);
  await world.act(sale, 'overrides', { feature: 'pdf' });
  atFirst(answer(503, ''));
  await device.start();
  await eventually(() => device.isEntitled('pdf'));
  assert.equal(device.entitlements.error, null);
});

test('a disk that is full is reported, and the verdict holds all the same', async () => {
  const [sale, storage] = [await world.sell(), memoryStorage()];
  const device = await world.activated(sale, { storage });
  storage.setItem = () => Promise.reject(new Error('ENOSPC'));
  await world.act(sale, 'revoke');
  await failure(device.refresh(), 'storage_failed');
  assert.equal((await device.initialize()).state, 'entitlement_not_active');
});

test('an answer got with the clock set forward is of no use when that day comes', async () => {
  for (const obtain of ['activate', 'refresh']) {
    const [sale, storage] = [await world.sell({ billing_cycle: 'lifetime' }), memoryStorage()];
    setClock(0);
    const device = await world.activated(sale, { storage });
    setClock(400 * DAY);
    assert.equal((await (obtain === 'activate' ? device.activate(sale.key) : device.refresh())).state, 'active');
    setClock(405 * DAY);
    assert.equal((await world.device({ storage }).initialize()).state, 'lease_expired');
    assert.equal((await world.device({ storage }).start()).state, 'active', 'a wrong clock works online');
  }
});

test('with the clock ahead, a license still ends on its last day', async () => {
  const sale = await world.sell({}, { expires_at: new Date(Date.now() + DAY).toISOString().slice(0, 10) });
  setClock(400 * DAY);
  const device = await world.activated(sale);
  assert.equal(device.state, 'active');
  setClock(402 * DAY + HOUR);
  assert.equal(device.state, 'entitlement_not_active');
});

test('the store refuses a nonce that misstates its time, though the request is not signed', async () => {
  const { key } = await world.sell();
  for (const [time, code] of [
    [Date.now() + DAY, 'timestamp_out_of_range'],
    ['9'.repeat(30), 'invalid_request'],
    [Date.now(), undefined],
  ] as const) {
    const headers = {
      'x-licenzo-license-key': key,
      'x-licenzo-product': world.product.uuid,
      'x-licenzo-fingerprint': 'a'.repeat(32),
      'x-licenzo-nonce': `rb1-at=${time}_random`,
    };
    const response = await fetch(`${world.server.url}/wp-json/licenzo/v1/activate`, { method: 'POST', headers });
    assert.equal(((await response.json()) as { code?: string }).code, code);
  }
});

test('a balance that cannot be read again stays as it was, and the failure is told', async () => {
  const sale = await world.sell();
  const device = await world.activated(sale);
  await device.consume('credits', { amount: 10 });
  relay.interference = (call, forward) => (call.path.endsWith('/balance') ? answer(503, '') : forward)(call, forward);
  await failure(device.refresh(), 'unexpected_answer');
  assert.deepEqual([device.isEntitled('credits'), device.entitlements.error?.status], [false, 503]);
  await relay.restore();
  await world.act(sale, 'grants', { feature: 'credits', amount: 5 });
  assert.equal((await device.refresh()).features.credits?.balance?.remaining, 5);
});

test("a draw's late answer does not undo a later draw", async () => {
  let isActive = false;
  const held = heldAnswers(1, () => isActive);
  const device = await world.activated(await world.sell(), { fetch: held.fetch });
  isActive = true;
  const first = device.consume('credits');
  await held.reach(1);
  await device.consume('credits', { amount: 9 });
  held.release(0);
  await first;
  assert.equal(device.access('credits').balance?.remaining, 0);
});

test('a program ends without waiting to retry a refresh or a report', async () => {
  const folder = path.join(world.folder, 'ending');
  await world.activated(await world.sell(), { storage: fileStorage(folder) });
  relay.takeRoutes();
  relay.interference = answer(503, '', { 'retry-after': '20' });
  const script = `import { DeviceClient, fileStorage } from ${JSON.stringify(path.join(SDK, 'dist/node.js'))};
    const options = ${JSON.stringify({ store: world.store, consent: { events: true } })};
    const device = new DeviceClient({ ...options, storage: fileStorage(${JSON.stringify(folder)}) });
    await device.start();
    device.track('opened');`;
  await run(process.execPath, ['--input-type=module', '--eval', script]);
  assert.deepEqual(relay.takeRoutes().sort(), ['/events', '/validate']);
});
