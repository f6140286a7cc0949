import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { describe, test } from 'node:test';
import type { LicenseState, Result } from './harness/example.ts';
import { literal } from './harness/php.ts';
import { inDays, startWorld } from './harness/world.ts';

const { api, relay, site, install, expire } = await startWorld();

const runCron = (slug: string) => site.php(`do_action('licenzo_background_sync_${slug}');`);

describe('activation', () => {
  test('a key activates the site, and the state has the documented shape', async () => {
    const plugin = await install({ plan: { activation_limit: 5 } });
    assert.deepEqual(await plugin.predicates(), []);
    const license = await api.createLicense(plugin.plan, { expires_at: inDays(200) });

    const result = await plugin.activate(license.key);

    assert.deepEqual(Object.keys(result), ['ok', 'message', 'state', 'response']);
    const state = await plugin.call<LicenseState>('getLicense()');
    assert.deepEqual(result.state, state);
    const { installation, timestamps, meta, ...rest } = state;
    assert.deepEqual(rest, {
      status: 'active',
      message: 'License activated.',
      license_key: license.key,
      entitlements: { updates: true },
      packages: [],
    });
    assert.deepEqual(meta, {
      plan: 'Professional Yearly',
      valid_till: inDays(200),
      is_lifetime: 'no',
      activations_used: 1,
      activations_limit: 5,
      support_end_date: meta.support_end_date,
    });
    assert.ok(installation.id !== '' && installation.secret !== '');
    assert.match(timestamps.activated_at, /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\+00:00$/);
    assert.equal(timestamps.grace_until, '');
    assert.deepEqual(await plugin.predicates(), ['isActive', 'hasAccess', 'canUpdate']);
    assert.equal(await plugin.call('plan()'), 'Professional Yearly');
  });

  test('after activation every request is signed and none carries the key', async () => {
    const plugin = await install();
    const license = await plugin.license();
    await plugin.validate();
    await plugin.update();
    await plugin.call('deactivate()');

    const [activation, ...later] = relay.calls;
    const fingerprint = createHash('md5').update('http://shop.example/').digest('hex');
    assert.equal(activation?.headers['x-licenzo-fingerprint'], fingerprint);
    for (const { headers, body } of later) {
      assert.match(String(headers['x-licenzo-signature']), /^v1=/);
      assert.match(String(headers['x-licenzo-nonce']), /^rb1-[0-9a-f]{32}-[0-9a-f]{32}$/);
      assert.doesNotMatch(JSON.stringify(headers) + body.toString(), new RegExp(`${license.key}|admin@`));
    }
    assert.deepEqual(relay.takeRoutes(), ['/activate', '/validate', '/updates/check', '/deactivate']);
  });

  test('a key pasted from an e-mail works', async () => {
    const plugin = await install();
    const { key } = await api.createLicense(plugin.plan);

    const result = await plugin.activate(`\u00a0 \u200b${key.toLowerCase().replaceAll('-', '\u2011')}\r\n`);

    assert.equal(result.state?.license_key, key);
  });

  test('a bad key is refused in words and leaves the working license alone', async () => {
    const plugin = await install();
    await plugin.license();
    const before = await plugin.call('getLicense()');

    for (const key of ['AAAA-BBBB-CCCC-DDDD', 'A\r\nX-Other: 1', 'x'.repeat(9000)]) {
      assert.deepEqual(await plugin.activate(key), { ok: false, message: 'License key is invalid.' });
    }
    assert.deepEqual(await plugin.activate(' '), { ok: false, message: 'Enter a license key.' });
    assert.deepEqual(await plugin.call('getLicense()'), before);
  });

  test('another key takes over and frees the seat of the first', async () => {
    const plugin = await install();
    const first = await plugin.license();
    const second = await plugin.license();

    assert.equal((await api.activations(first)).length, 0);
    assert.equal((await api.activations(second)).length, 1);
    assert.equal((await plugin.validate()).status, 'active');
  });

  test('deactivation frees the seat and forgets the key', async () => {
    const plugin = await install();
    const license = await plugin.license();

    const { state } = await plugin.call<Result>('deactivate()');

    assert.deepEqual([state?.status, state?.license_key, state?.installation.secret], ['inactive', '', '']);
    assert.deepEqual(await api.activations(license), []);
    assert.equal((await plugin.call<Result>('deactivate()')).ok, false);
  });

  test('a damaged option reads as no license, and the one seat can be taken again', async () => {
    const plugin = await install();
    const license = await plugin.license();

    for (const junk of ['text', { status: 'active' }, { status: [], meta: 3, timestamps: { grace_until: [] } }]) {
      await site.php(`update_option('licenzo_license_${plugin.slug}', ${literal(junk)});`);
      assert.equal((await plugin.validate()).status, 'inactive');
    }
    assert.equal((await plugin.activate(license.key)).state?.meta.activations_used, 1);
  });
});

describe('statuses', () => {
  test('a trial gives access without being active', async () => {
    const plugin = await install({ plan: { trial_days: 14 } });
    await plugin.license({ trial: true });

    assert.deepEqual(await plugin.predicates(), ['isTrial', 'hasAccess', 'canUpdate']);
  });

  test('the site follows suspension, expiry, renewal and revocation', async () => {
    const plugin = await install();
    const license = await plugin.license();
    const after = async (verb: string) => {
      await api.call('POST', `/licenses/${license.id}/${verb}`);
      await plugin.validate();
      return plugin.predicates();
    };

    assert.deepEqual(await after('suspend'), ['isSuspended']);
    await expire(license);
    assert.deepEqual(await after('reinstate'), ['isExpired']);
    assert.deepEqual(await after('renew'), ['isActive', 'hasAccess', 'canUpdate']);
    assert.deepEqual(await after('revoke'), ['isSuspended']);
  });

  test('a seat freed at the store makes the site inactive, and the remembered key takes it back', async () => {
    const plugin = await install();
    const license = await plugin.license();
    const [seat] = await api.activations(license);
    await api.call('DELETE', `/activations/${String(seat?.id)}`);

    assert.equal((await plugin.validate()).status, 'inactive');
    assert.equal((await plugin.call<Result>('reactivate()')).state?.status, 'active');
  });

  test('a package is as good as its license, and only if the plan has it', async () => {
    const plugin = await install({ plan: { packages: ['addon-pdf'] } });
    const license = await plugin.license();

    assert.deepEqual(await plugin.predicates({}, 'addon-pdf'), ['isActive', 'hasAccess', 'canUpdate']);
    assert.deepEqual(await plugin.predicates({}, 'addon-other'), []);
    await relay.stop();
    await plugin.validate();
    assert.deepEqual(await plugin.predicates({}, 'addon-pdf'), ['isGrace', 'hasAccess', 'canUpdate']);
    await relay.restore();
    await expire(license);
    await plugin.validate();
    assert.equal(await plugin.call("hasAccess('addon-pdf')"), false);
  });

  test('a validation that was under way when a new key was entered does not overwrite it', async () => {
    const plugin = await install();
    await plugin.license();
    const next = await api.createLicense(plugin.plan);
    relay.interference = async (call, forward) => {
      relay.interference = undefined;
      await plugin.activate(next.key);
      return forward(call);
    };

    await plugin.validate();

    const state = await plugin.call<LicenseState>('getLicense()');
    assert.deepEqual([state.status, state.license_key], ['active', next.key]);
  });
});

describe('keeping current', () => {
  test('a good license is cached for 24 hours and a lapsed one for 6', async () => {
    const plugin = await install();
    const license = await plugin.license();
    const asksAt = async (clock: string) => {
      relay.takeRoutes();
      await plugin.call('validate()', { clock });
      return relay.takeRoutes().includes('/validate');
    };

    assert.equal(await asksAt('+23h'), false);
    await expire(license);
    assert.equal(await asksAt('+25h'), true);
    assert.equal(await asksAt('+30h'), false);
    assert.equal(await asksAt('+32h'), true);
  });

  test('a daily event validates, and goes when the plugin or theme is switched off', async () => {
    const plugin = await install();
    const theme = await install({ type: 'theme' });
    const schedules = `array_map(fn ($slug) => wp_get_schedule("licenzo_background_sync_$slug"), ['${plugin.slug}', '${theme.slug}'])`;
    await expire(await plugin.license());

    await runCron(plugin.slug);

    assert.equal(await plugin.call('status()'), 'expired');
    assert.deepEqual(await site.php(`return ${schedules};`), ['daily', 'daily']);
    await site.php(`deactivate_plugins('${plugin.key}'); switch_theme('plain');`);
    assert.deepEqual(await site.php(`return ${schedules};`), [false, false]);
  });

  test('the three actions fire with slug and state, under the names the config gives', async () => {
    const plugin = await install({ config: { hooks: { activated: 'mine_activated' } } });
    const { key } = await api.createLicense(plugin.plan);

    const fired = await site.php(`
      foreach (['mine_activated', 'licenzo_sdk_activated', 'licenzo_sdk_validated', 'licenzo_sdk_deactivated'] as $hook) {
        add_action($hook, function (string $slug, array $state) use ($hook, &$fired) {
          $fired[] = "$hook $slug {$state['status']}";
        }, 10, 2);
      }
      ${plugin.client}->activate('${key}');
      ${plugin.client}->validate(true);
      ${plugin.client}->deactivate();
      return $fired;`);

    assert.deepEqual(fired, [
      `mine_activated ${plugin.slug} active`,
      `licenzo_sdk_validated ${plugin.slug} active`,
      `licenzo_sdk_deactivated ${plugin.slug} inactive`,
    ]);
    assert.equal(await plugin.call("hook('activated')"), 'mine_activated');
  });
});

describe('a key in wp-config.php', () => {
  test('activates by itself, never shows, and gives way to the next one', async () => {
    const plugin = await install();
    const [first, second] = [await api.createLicense(plugin.plan), await api.createLicense(plugin.plan)];
    await site.define({ [plugin.keyConstant]: first.key });

    await site.page('/');
    assert.deepEqual(relay.takeRoutes(), []);
    await runCron(plugin.slug);
    assert.equal(await plugin.call('status()'), 'active');

    await site.define({ [plugin.keyConstant]: second.key });
    const page = await site.page(plugin.licensePage, 'admin');
    assert.match(page, /licenzo-status--active/);
    assert.doesNotMatch(page, new RegExp(`${second.key}|name="license_key"|Deactivate license`));
    assert.deepEqual([(await api.activations(first)).length, (await api.activations(second)).length], [0, 1]);
  });

  test('follows the site to a new address', async () => {
    const plugin = await install({ plan: { activation_limit: 2 } });
    const license = await api.createLicense(plugin.plan);
    await site.define({ [plugin.keyConstant]: license.key });
    await runCron(plugin.slug);

    await site.define({ WP_HOME: 'http://new-shop.example' });
    await runCron(plugin.slug);

    assert.equal(await plugin.call('status()'), 'active');
    assert.equal((await api.activations(license)).length, 2);
  });

  test('that is wrong is tried once, and the page says why it failed', async () => {
    const plugin = await install({ config: { key_constant: 'MY_KEY' } });
    await site.define({ MY_KEY: 'AAAA-BBBB-CCCC-DDDD' });

    await site.page('/wp-admin/plugins.php', 'admin');

    assert.match(await site.page(plugin.licensePage, 'admin'), /License key is invalid\./);
    assert.deepEqual(relay.takeRoutes(), ['/activate']);
  });
});

describe('WP-CLI', () => {
  const before = `require ${literal(`${import.meta.dirname}/harness/php/wp-cli.php`)};`;
  const wp = (command: string, args: string[], options = {}) =>
    site.php<unknown[]>(`return WP_CLI::run('${command}', ${literal(args)}, ${literal(options)});`, { before });

  test('activates, reports and deactivates', async () => {
    const plugin = await install();
    const { key, expires_at: expires } = await api.createLicense(plugin.plan);

    assert.deepEqual(await wp('activate', [plugin.slug, key], { 'hide-key': true }), ['Success: License activated.']);
    assert.deepEqual(await wp('status', []), [
      {
        product: plugin.slug,
        status: 'active',
        key: '(hidden)',
        plan: 'Professional Yearly',
        expires,
        channel: 'stable',
        message: 'License activated.',
      },
    ]);
    assert.deepEqual(await wp('deactivate', [plugin.slug]), ['Success: License deactivated.']);
  });

  test('fails on a wrong key, and on a wrong product names the right ones', async () => {
    const plugin = await install();

    assert.deepEqual(await wp('activate', [plugin.slug, 'wrong']), ['Error: License key is invalid.']);
    assert.match(String(await wp('status', ['other'])), new RegExp(`^Error: .*${plugin.slug}$`));
  });
});
