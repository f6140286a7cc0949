// A desktop app with a store that answers.

import assert from 'node:assert/strict';
import { readdir, readFile, stat } from 'node:fs/promises';
import path from 'node:path';
import { test } from 'node:test';
import {
  and,
  DeviceClient,
  fileStorage,
  hasUnits,
  machineId,
  memoryStorage,
  not,
  or,
} from '../../../sdk/typescript/src/node.ts';
import { eventually } from '../support/waiting.ts';
import { DAY, failure, HOUR, setClock, SLUG, World } from './harness/world.ts';

const world = await World.start();
const { api } = world.server;

test('one credential, as a mail program leaves it, takes a device through its states', async () => {
  const sale = await world.sell({ name: 'Studio' });
  const credential = `“${sale.credential.replace(/.{70}/g, '$&\r\n')}”\u200b\n`;
  const folder = path.join(world.folder, 'app data');
  const device = world.own(
    new DeviceClient({ credential, storage: fileStorage(folder), deviceName: 'my-laptop.local' }),
  );
  const states = [device.state];
  device.onChange(({ state }) => states.push(state ?? 'uninitialized'));

  await device.start();
  assert.equal(device.access('sync').reason, 'not_activated');
  await device.activate();
  assert.deepEqual([device.isEntitled(), device.isEntitled('sync'), device.isEntitled('pdf')], [true, true, false]);
  assert.deepEqual(device.access('limits').config, { max_boards: 25 });
  assert.deepEqual([device.info?.plan, device.info?.seats], ['Studio', { used: 1, limit: 1 }]);
  const [file = ''] = await readdir(folder);
  assert.equal((await stat(path.join(folder, file))).mode & 0o777, 0o600);

  await world.act(sale, 'suspend');
  await device.refresh();
  assert.equal(device.access('sync').reason, 'no_entitlement');
  await world.act(sale, 'reinstate');
  await device.refresh();
  await device.deactivate();
  assert.deepEqual(states, [
    'uninitialized',
    'not_activated',
    'active',
    'entitlement_not_active',
    'active',
    'not_activated',
  ]);
  assert.deepEqual(await api.activations(sale), []);
});

test('what is not a whole credential, or not a valid option, is refused by name', async () => {
  const { credential } = await world.sell();
  const storage = memoryStorage();
  for (const wrong of ['', 'ABCD-EFGH', credential.slice(0, -9), 'licenzo1_e30', 'licenzo1_bnVsbA']) {
    await failure(() => new DeviceClient({ credential: wrong, storage }), 'invalid_credential');
  }
  for (const store of [
    { url: 'licenses.example.com' },
    { product: SLUG },
    { publicKeys: [] },
    { publicKeys: ['abc'] },
  ]) {
    const error = await failure(() => world.device({ store: { ...world.store, ...store } }), 'invalid_argument');
    assert.match(error.message, new RegExp(`^${Object.keys(store).join()} must`));
  }
  await failure(world.device().activate(' \n'), 'invalid_credential');
  assert.deepEqual(world.relay.takeRoutes(), []);
});

test("a refusal has the store's code, status and request id, and leaves the present license alone", async () => {
  const [own, full] = [await world.sell(), await world.sell()];
  await world.activated(full);
  const device = await world.activated(own);
  const error = await failure(device.activate('AAAA-BBBB-CCCC-DDDD'), 'license_not_found');
  assert.equal(error.status, 404);
  assert.match(error.requestId ?? '', /^[0-9a-f]{16}$/);
  await failure(device.activate(full.credential), 'activation_limit_reached');
  assert.equal((await device.refresh()).state, 'active');
  assert.equal(device.info?.licenseKey, own.key);
});

test('a key in any script or typography activates, and another license frees the former seat', async () => {
  const [first, second] = [await world.sell(), await world.sell({}, { key: 'Größe-ключ-0042' })];
  const device = world.device();
  await device.activate(` ${first.key.toLowerCase().replaceAll('-', ' – ')}\u00a0`);
  await device.activate(first.key);
  assert.equal((await api.activations(first)).length, 1);
  await device.activate(second.key);
  assert.deepEqual([(await api.activations(first)).length, (await api.activations(second)).length], [0, 1]);
});

test('isEntitled and assertions make no call, and nothing holds before anything is verified', async () => {
  const device = world.device();
  assert.deepEqual([device.isEntitled(), device.isEntitled(not('pdf'))], [false, false]);
  await device.activate((await world.sell()).key);
  world.relay.takeRoutes();
  assert.equal(device.isEntitled(and('sync', or('pdf', 'credits'), not('pdf'))), true);
  assert.equal(device.isEntitled(and('sync', 'pdf')), false);
  for (const key of ['constructor', '__proto__', 'updates', '']) assert.equal(device.isEntitled(key), false, key);
  await failure(() => and(), 'invalid_argument');
  assert.deepEqual(world.relay.takeRoutes(), []);
});

test('units are consumed, checked out and returned, and a live check gives the reason', async () => {
  const sale = await world.sell();
  const device = await world.activated(sale);
  assert.equal((await device.consume('credits', { amount: 4, idempotencyKey: 'job-1' })).remaining, 6);
  await device.consume('credits');
  assert.equal((await device.consume('credits', { amount: 4, idempotencyKey: 'job-1' })).replayed, true);
  assert.deepEqual(
    [device.isEntitled(hasUnits('credits', 5)), device.isEntitled(hasUnits('credits', 6))],
    [true, false],
  );
  assert.equal((await device.check('credits', { amount: 6 })).reason, 'insufficient_balance');
  assert.equal((await device.check('pdf')).reason, 'no_entitlement');
  assert.ok(((await failure(device.consume('credits', { amount: 6 }), 'insufficient_balance')).retryAfter ?? 0) > 0);

  await device.consume('credits', { amount: 5 });
  assert.equal(device.isEntitled('credits'), false);
  await world.act(sale, 'grants', { feature: 'credits', amount: 50 });
  assert.equal((await device.refresh()).features.credits?.balance?.remaining, 50);

  assert.equal((await device.checkoutUnits('workers', { amount: 2 })).held, 2);
  assert.equal((await device.returnUnits('workers')).remaining, 2);
  for (const amount of [0, -1, 1.5, NaN]) await failure(device.consume('credits', { amount }), 'invalid_argument');
  await failure(device.consume('../deactivate'), 'invalid_argument');
  await failure(device.check('nothing'), 'not_found');

  await world.act(sale, 'revoke');
  await failure(device.consume('credits'), 'license_revoked');
  assert.equal(device.state, 'entitlement_not_active');
});

test('an expired license says so, and a seat that the vendor freed ends the activation', async () => {
  const sale = await world.sell();
  const device = await world.activated(sale);
  await api.call('PATCH', `/licenses/${sale.id}`, { expires_at: '2020-01-01' });
  assert.deepEqual([(await device.check('sync')).reason, device.state], ['expired', 'entitlement_not_active']);
  await api.call('DELETE', `/activations/${device.info?.activationId ?? 0}`);
  assert.deepEqual([(await device.refresh()).state, device.info], ['not_activated', null]);
});

test('a started device renews its floating lease, and follows a scheduled override', async () => {
  const sale = await world.sell({ lease_seconds: 60 });
  const device = await world.activated(sale);
  const first = device.info?.verifiedAt.getTime() ?? 0;
  await world.act(sale, 'overrides', { feature: 'pdf', starts_at: new Date(Date.now() + 3000).toISOString() });
  await device.start();
  await eventually(() => device.isEntitled('pdf'));
  assert.ok((device.info?.leaseExpiresAt.getTime() ?? 0) > first + 61_000);
  assert.ok(world.relay.takeRoutes().length <= 5, 'it does not poll for the change');
});

test('a floating seat that went to another device is not kept by the grace period', async () => {
  const sale = await world.sell({ lease_seconds: 600, offline_grace_seconds: 3600, activation_limit: 2 });
  await world.activated(sale);
  const storage = memoryStorage();
  const second = await world.activated(sale, { storage });
  await api.call('PATCH', `/plans/${sale.plan}`, { activation_limit: 1 });
  const { state, error } = await second.refresh();
  assert.deepEqual([state, error?.code], ['lease_expired', 'activation_limit_reached']);
  assert.equal((await world.device({ storage }).initialize()).state, 'lease_expired');
  await api.call('PATCH', `/plans/${sale.plan}`, { activation_limit: 2 });
  assert.equal((await second.refresh()).state, 'active');
});

test('a clock that is hours or years off does not get in the way', async () => {
  for (const offset of [-2 * HOUR, HOUR / 6, 800 * DAY]) {
    const sale = await world.sell();
    setClock(offset);
    const device = await world.activated(sale);
    assert.equal((await device.refresh()).state, 'active');
    assert.equal((await device.consume('credits')).remaining, 9);
  }
});

test('two windows on one storage follow each other, and neither wipes out a newer activation', async () => {
  const [sale, storage] = [await world.sell(), memoryStorage()];
  const [one, two] = [await world.activated(sale, { storage }), world.device({ storage })];
  assert.equal((await two.initialize()).state, 'active');
  world.relay.interference = async (call, forward) => {
    world.relay.interference = undefined;
    await two.activate(sale.key);
    return forward(call);
  };
  assert.equal((await one.refresh()).state, 'active');
  await one.deactivate();
  assert.equal((await two.initialize()).state, 'not_activated');
});

test('the offline flow: request, file, refresh, deactivation', async () => {
  const sale = await world.sell({ offline_days: 30 });
  const fileFor = async (token: string) =>
    (await api.call<{ license_file: string }>('POST', '/offline-requests', { token })).license_file;
  const storage = memoryStorage();
  const open = () => world.device({ storage, credential: sale.credential, deviceName: 'Büro 3' });

  const token = await open().requestOfflineActivation();
  assert.equal(await open().requestOfflineActivation(), token);
  const [file, device] = [await fileFor(token), open()];
  const { payload } = JSON.parse(file) as { payload: string };
  const longer = Buffer.from(
    Buffer.from(payload, 'base64')
      .toString()
      .replace(/"expires_at":"\d{4}/, '"expires_at":"2999'),
  );
  for (const wrong of ['', 'null', file.slice(0, -20), file.replace(payload, longer.toString('base64'))]) {
    await failure(device.installLicenseFile(wrong), 'invalid_license_file');
  }
  await failure(world.device().installLicenseFile(file), 'invalid_license_file');
  await device.installLicenseFile(`\ufeff${file.replace(/.{76}/g, '$&\r\n')}`);
  assert.deepEqual([(await open().start()).state, device.info?.mode], ['active', 'offline']);
  assert.equal((await device.check('sync')).allowed, true);
  await failure(device.consume('credits'), 'invalid_state');
  await failure(device.deactivate(), 'invalid_state');

  setClock(31 * DAY);
  assert.equal(device.state, 'lease_expired');
  await api.call('PATCH', `/plans/${sale.plan}`, { offline_days: 60 });
  const next = await fileFor(await device.requestOfflineRefresh());
  await failure(device.installLicenseFile(file), 'invalid_license_file');
  assert.equal((await device.installLicenseFile(next)).state, 'active');

  const farewell = await device.deactivateOffline();
  assert.deepEqual([device.state, await open().deactivateOffline()], ['not_activated', farewell]);
  await failure(device.installLicenseFile(next), 'invalid_license_file');
  await fileFor(farewell);
  assert.deepEqual([await api.activations(sale), world.relay.takeRoutes()], [[], []]);
});

test("machineId gives the system's id, or says that there is none", async () => {
  const read = (file: string) => readFile(file, 'utf8');
  const id = await read('/etc/machine-id').catch(() => read('/var/lib/dbus/machine-id').catch(() => ''));
  if (id.trim()) assert.equal(await machineId(), id.trim());
  else await failure(machineId(), 'unsupported');
});

test('an app that trusts the old and the new key survives a rotation', async () => {
  const other = await api.createProduct({ name: 'Rotated', slug: 'rotated', type: 'app' });
  const { key } = await api.createLicense(await api.createPlan(other, { activation_limit: 2 }));
  const added = await api.call<{ public_key: string }>('POST', '/products/rotated/signing-keys');
  const trusting = (...publicKeys: string[]) =>
    world.device({ store: { ...world.store, product: other.uuid, publicKeys } });
  const [both, old] = [trusting(other.public_key, added.public_key), trusting(other.public_key)];
  await Promise.all([both.activate(key), old.activate(key)]);
  const { data } = await api.call<{ data: { key_id: string; public_key: string }[] }>(
    'GET',
    '/products/rotated/signing-keys',
  );
  const retired = data.find((each) => each.public_key === other.public_key)?.key_id ?? '';
  await api.call('POST', `/products/rotated/signing-keys/${retired}/retire`);
  assert.equal((await both.refresh()).error, null);
  await failure(old.refresh(), 'unverified_answer');
});
