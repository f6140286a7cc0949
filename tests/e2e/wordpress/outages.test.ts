import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import type { LicenseState, Result } from './harness/example.ts';
import { answer, hang, SigningKey } from './harness/interference.ts';
import type { Interference, Reply } from './harness/relay.ts';
import { startWorld } from './harness/world.ts';

const { api, relay, site, install, expire } = await startWorld();

const UNVERIFIED = { config: { verify_metadata_signature: false } };
const IN_GRACE = ['isGrace', 'hasAccess', 'canUpdate'];

describe('an outage', () => {
  test('of any kind means grace, keeps the key, and ends with the next answer', async () => {
    // Without signatures, so that it is the shape of each answer that gets it ignored.
    const plugin = await install(UNVERIFIED);
    const { key } = await plugin.license();
    const faults: Record<string, Interference | undefined> = {
      'a refused connection': undefined,
      'HTML with 403': answer(403, '<h1>Forbidden</h1>'),
      'HTML with 406': answer(406, '<h1>Not Acceptable</h1>'),
      'HTML with 200': answer(200, '<h1>Domain for sale</h1>'),
      '429': answer(429, { success: false, code: 'rate_limited', message: 'Slow down.' }),
      '503 that claims a verdict': answer(503, { success: false, code: 'license_expired', message: 'No.' }),
      'a redirect': answer(307, '', { location: `${relay.url}/elsewhere` }),
      "a firewall's JSON": answer(403, { success: false, message: 'Blocked.' }),
      'an unknown code': answer(403, { success: false, code: 'blocked', message: 'Blocked.' }),
      'a success without a license': answer(200, { success: true, data: { license: 'expired' } }),
    };

    for (const [name, fault] of Object.entries(faults)) {
      relay.interference = fault;
      if (fault === undefined) await relay.stop();
      const state = await plugin.validate();
      assert.deepEqual([state.status, state.license_key], ['grace', key], name);
      await relay.restore();
      assert.equal((await plugin.validate()).status, 'active', name);
    }
    assert.ok(!relay.takeRoutes().includes('/elsewhere'));
  });

  test('gives grace until seven days after the last success, then the last known status', async () => {
    const plugin = await install();
    await plugin.license();
    await relay.stop();

    const { timestamps } = await plugin.validate({ clock: '+2d' });

    assert.equal(Date.parse(timestamps.grace_until) - Date.parse(timestamps.last_success_at), 7 * 86_400_000);
    assert.deepEqual(await plugin.predicates({ clock: '+167h' }), IN_GRACE);
    assert.equal(await plugin.call('status()', { clock: '+169h' }), 'active');
    const late = await plugin.validate({ clock: '+8d' });
    assert.deepEqual([late.status, late.timestamps.grace_until], ['active', '']);
  });

  test('gives no grace to a license that had expired', async () => {
    const plugin = await install();
    await expire(await plugin.license());
    await plugin.validate();
    await relay.stop();

    await plugin.validate();

    assert.deepEqual(await plugin.predicates(), ['isExpired']);
  });

  test('does not cost the site its license when someone tries to deactivate', async () => {
    const plugin = await install();
    await plugin.license();
    await relay.stop();

    const result = await plugin.call<Result>('deactivate()');

    assert.equal(result.ok, false);
    assert.match(result.message, /could not be reached/);
    assert.equal(await plugin.call('status()'), 'active');
  });

  test('of one request is covered by one retry with a new nonce', async () => {
    const plugin = await install();
    await plugin.license();
    relay.takeRoutes();
    relay.interference = async (call, forward) => {
      relay.interference = undefined;
      return { ...(await forward(call)), status: 502 };
    };

    assert.equal((await plugin.validate()).status, 'active');
    assert.equal(relay.takeRoutes().length, 2);
    relay.interference = answer(500, 'Error');
    await plugin.validate();
    assert.equal(relay.takeRoutes().length, 2);
  });

  test('in which the store hangs costs three products one attempt, and visitors none', async () => {
    const options = { config: { timeout: 2 } };
    const products = [await install(options), await install(options), await install({ ...options, type: 'theme' })];
    for (const product of products) await product.license({}, { clock: '-2d' });
    await site.always(`
      add_action('wp', fn () => ${String(products[0]?.client)}->validate());
      add_action('wp', 'wp_update_plugins', 10, 0);
      add_action('wp_ajax_nopriv_cart', fn () => wp_send_json(${String(products[0]?.client)}->validate()));`);
    relay.takeRoutes();
    relay.interference = hang;

    await site.page('/');
    await site.page('/', 'admin');
    await site.page('/wp-admin/admin-ajax.php?action=cart');
    assert.deepEqual(relay.takeRoutes(), []);
    for (let load = 0; load < 5; load++) await site.page('/wp-admin/plugins.php', 'admin');
    assert.equal(relay.takeRoutes().length, 1);

    await relay.restore();
    await products[1]?.call('validate()', { clock: '+16m' });
    assert.ok(relay.takeRoutes().includes('/validate'), 'the back-off ends');
  });

  test("lasts as long as the store's Retry-After says", async () => {
    const plugin = await install();
    await plugin.license();
    relay.interference = answer(429, 'Slow down', { 'retry-after': '3600' });
    await plugin.update();
    await relay.restore();
    await plugin.publish('1.1.0');

    assert.equal(await plugin.update({ clock: '+50m' }), null);
    assert.equal((await plugin.update({ clock: '+70m' }))?.new_version, '1.1.0');
  });

  test('in which the store wrongly disowns the site heals by itself', async () => {
    const plugin = await install(UNVERIFIED);
    await plugin.license();
    relay.interference = answer(401, { success: false, code: 'invalid_token', message: 'Unknown.' });
    assert.equal((await plugin.validate()).status, 'inactive');
    await relay.restore();

    assert.equal((await plugin.call<LicenseState>('validate()', { clock: '+7h' })).status, 'active');
  });
});

describe('a wrong clock', () => {
  for (const clock of ['+10m', '-2h']) {
    test(`${clock} off is learnt from one refusal`, async () => {
      const plugin = await install();
      await plugin.license({}, { clock });
      relay.takeRoutes();

      assert.equal((await plugin.validate({ clock })).status, 'active');
      assert.equal(relay.takeRoutes().length, 2);
      assert.equal((await plugin.validate({ clock })).status, 'active');
      assert.equal(relay.takeRoutes().length, 1);
    });
  }
});

describe('with signatures checked', () => {
  test('a forged refusal does not end a license', async () => {
    const plugin = await install();
    await plugin.license();
    relay.interference = answer(403, { success: false, code: 'license_revoked', message: 'Call this number.' });

    const state = await plugin.validate();

    assert.equal(state.status, 'grace');
    assert.match(state.message, /signature is not valid/);
  });

  test('a replayed success does not revive an expired license', async () => {
    const plugin = await install();
    const license = await plugin.license();
    let recorded: Reply | undefined;
    relay.interference = async (call, forward) => (recorded ??= await forward(call));
    await plugin.validate();
    const replay = relay.interference;
    await relay.restore();
    await expire(license);
    await plugin.validate();

    relay.interference = replay;

    assert.equal((await plugin.validate()).status, 'expired');
  });

  test('a request that was changed on the way brings no verdict', async () => {
    const plugin = await install();
    await plugin.license();

    for (const change of [
      { 'x-licenzo-activation-token': 'made-up' },
      { 'x-licenzo-fingerprint': '0'.repeat(32) },
      { 'x-licenzo-signature': 'v1=AAAA' },
      { 'x-licenzo-signature': '', 'x-licenzo-timestamp': '' },
      { 'x-licenzo-timestamp': '1' },
    ]) {
      relay.interference = (call, forward) => forward({ ...call, headers: { ...call.headers, ...change } });
      assert.equal((await plugin.validate()).status, 'grace', JSON.stringify(change));
    }
  });

  test('a request relabelled as another product does not end a license', async () => {
    const [plugin, other] = [await install(), await install()];
    await plugin.license();

    for (const product of [other.product.uuid, '00000000-0000-4000-8000-000000000000', '']) {
      relay.interference = (call, forward) =>
        forward({ ...call, headers: { ...call.headers, 'x-licenzo-product': product } });
      assert.match((await plugin.validate()).status, /^(active|grace)$/, product);
    }
  });

  test('a wrong, unusable or missing public key lets nothing through', async () => {
    for (const publicKey of [new SigningKey().publicKey, 'BASE64_ED25519_PUBLIC_KEY', '']) {
      const plugin = await install({ config: { metadata_public_key: publicKey } });
      const result = await plugin.activate((await api.createLicense(plugin.plan)).key);
      assert.deepEqual([result.ok, /signature is not valid/.test(result.message)], [false, true]);
    }
  });

  test('after a key rotation, copies with the old key, the new key or both go on working', async () => {
    const plugin = await install();
    await plugin.license();
    await plugin.publish('1.1.0');
    const old = plugin.product.public_key;
    const { public_key: added } = await api.call<{ public_key: string }>(
      'POST',
      `/products/${plugin.product.uuid}/signing-keys`,
    );
    assert.notEqual(added, old);

    for (const keys of [old, added, [added, old], [new SigningKey().publicKey, old]]) {
      plugin.options.config = { metadata_public_key: keys };
      await plugin.copyToSite();
      assert.equal((await plugin.validate()).status, 'active');
      assert.equal((await plugin.update())?.new_version, '1.1.0');
    }
  });
});
