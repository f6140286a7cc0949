import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import type { Example, Result } from './harness/example.ts';
import { literal } from './harness/php.ts';
import { startWorld } from './harness/world.ts';

const { api, relay, site, install, expire } = await startWorld();

interface Usage {
  ok: boolean;
  code: string;
  remaining: number | null;
}

async function include(plugin: Example, key: string, type: string, terms: object = {}): Promise<void> {
  await api.call('POST', `/products/${plugin.product.uuid}/features`, { key, name: key, type });
  await api.call('PUT', `/plans/${plugin.plan.uuid}/entitlements/${key}`, terms);
}

/** The code of a refusal, or else what is left. */
async function outcome(plugin: Example, method: string): Promise<string | number | null> {
  const { ok, code, remaining } = await plugin.call<Usage>(method);
  return ok ? remaining : code;
}

/** Runs the product's timed event as cron would, if it is due. */
function runTimedSync(plugin: Example, clock: string): Promise<boolean> {
  return site.php(
    `$event = 'licenzo_timed_sync_${plugin.slug}';
    $due = wp_next_scheduled($event);
    if ($due === false || $due > time()) return false;
    wp_unschedule_event($due, $event);
    do_action($event);
    return true;`,
    { clock },
  );
}

describe('features', () => {
  test('are read without calling the store, and end with the license', async () => {
    const plugin = await install();
    await include(plugin, 'pdf', 'boolean');
    await include(plugin, 'limits', 'static', { config: { forms: 5 } });
    const license = await plugin.license();
    const read = () =>
      site.php(`$it = ${plugin.client};
        return [$it->hasFeature('pdf'), $it->hasFeature('other'), $it->featureValue('limits', 'none')];`);
    relay.takeRoutes();

    assert.deepEqual(await read(), [true, false, { forms: 5 }]);
    assert.deepEqual(relay.takeRoutes(), []);

    await expire(license);
    await plugin.validate();
    assert.deepEqual(await read(), [false, false, 'none']);
  });

  test('follow a scheduled override without waiting for the daily check', async () => {
    const plugin = await install();
    await include(plugin, 'pdf', 'boolean');
    const license = await plugin.license();
    const starts_at = new Date(Date.now() + 3_600_000).toISOString();
    await api.call('POST', `/licenses/${license.id}/overrides`, { feature: 'pdf', enabled: false, starts_at });
    await plugin.validate();

    assert.deepEqual([await runTimedSync(plugin, '+50m'), await runTimedSync(plugin, '+61m')], [false, true]);
  });

  test('are consumed, checked out and returned, and a refusal says why', async () => {
    const plugin = await install();
    await include(plugin, 'credits', 'metered', { amount: 10 });
    await include(plugin, 'workers', 'pool', { amount: 3 });
    await include(plugin, 'pdf', 'boolean');
    assert.equal(await outcome(plugin, "consume('credits')"), 'inactive');
    await plugin.license();

    for (const [method, expected] of [
      ["consume('credits')", 9],
      ["consume('credits', 4, 'job-1')", 5],
      ["consume('credits', 4, 'job-1')", 5],
      ["consume('credits', 3, 'job-1')", 'idempotency_key_reused'],
      ["consume('credits', 6)", 'insufficient_balance'],
      ["consume('credits', 1.5)", 'invalid_request'],
      ["consume('credits', NAN)", 'invalid_request'],
      ["consume('missing')", 'not_found'],
      ["consume('../validate')", 'not_found'],
      ["balance('credits')", 5],
      ["consume('pdf')", null],
      ["checkoutUnits('workers', 2)", 1],
      ["returnUnits('workers', 3)", 'invalid_request'],
      ["returnUnits('workers')", 2],
    ] as const) {
      assert.equal(await outcome(plugin, method), expected, method);
    }
    assert.equal(await plugin.call('status()'), 'active');
  });

  test('are charged once when the answer is lost, and not at all in an outage', async () => {
    const plugin = await install();
    await include(plugin, 'credits', 'metered', { amount: 10 });
    await plugin.license();
    let attempts = 0;
    relay.interference = async (call, forward) => {
      const reply = await forward(call);
      return ++attempts === 1 ? { ...reply, status: 502 } : reply;
    };

    assert.deepEqual([await outcome(plugin, "consume('credits')"), attempts], [9, 2]);

    await relay.stop();
    assert.equal(await outcome(plugin, "consume('credits')"), 'unavailable');
  });
});

describe('a floating seat', () => {
  const FLOATING = { plan: { activation_limit: 1, lease_seconds: 900, offline_grace_seconds: 600 } };

  test('is refreshed by cron, and unrefreshed lasts through its grace and no longer', async () => {
    const plugin = await install(FLOATING);
    await plugin.license();
    const statusAt = (clock: string) => plugin.call('status()', { clock });

    assert.deepEqual(
      [await statusAt('+14m'), await statusAt('+16m'), await statusAt('+26m')],
      ['active', 'grace', 'inactive'],
    );
    assert.deepEqual([await runTimedSync(plugin, '+4m'), await runTimedSync(plugin, '+26m')], [false, true]);
    assert.equal(await statusAt('+27m'), 'active');
  });

  test('that is lost comes back once there is room', async () => {
    const plugin = await install({ plan: { lease_seconds: 900 }, config: { verify_metadata_signature: false } });
    await plugin.license();
    const body = Buffer.from(JSON.stringify({ success: false, code: 'activation_limit_reached', message: 'Full.' }));
    relay.interference = () => ({ status: 403, headers: {}, body });

    assert.equal((await plugin.validate()).status, 'inactive');

    await relay.restore();
    assert.ok(await runTimedSync(plugin, '+6m'));
    assert.equal(await plugin.call('status()', { clock: '+7m' }), 'active');
  });
});

describe('offline activation', () => {
  const OFFLINE = { plan: { offline_days: 30 }, config: { offline_activation: true } };

  async function exchange(token: string): Promise<string> {
    return (await api.call<{ license_file: string }>('POST', '/offline-requests', { token })).license_file;
  }
  const request = async (plugin: Example, method: string) =>
    exchange((await plugin.call<{ token: string }>(`offline()->${method}`)).token);
  const installs = async (plugin: Example, file: string) =>
    (await plugin.call<Result>(`offline()->install(${literal(file)})`)).ok;

  test('activates, refreshes and deactivates without one call to the store', async () => {
    const plugin = await install(OFFLINE);
    await include(plugin, 'pdf', 'boolean');
    const license = await api.createLicense(plugin.plan);
    const first = await request(plugin, `requestActivation(${literal(license.key)})`);

    assert.ok(await installs(plugin, first.replace(/.{70}/g, '$&\r\n')));
    assert.equal((await plugin.validate()).status, 'active');
    assert.equal(await plugin.call("hasFeature('pdf')", { clock: '+29d' }), true);
    assert.equal(await plugin.call('status()', { clock: '+31d' }), 'expired');
    assert.equal(await outcome(plugin, "consume('pdf')"), 'offline');
    assert.equal(await plugin.update(), null);

    await api.call('PATCH', `/plans/${plugin.plan.uuid}`, { offline_days: 60 });
    const second = await request(plugin, 'requestRefresh()');
    assert.deepEqual([await installs(plugin, first), await installs(plugin, second)], [false, true]);
    assert.equal(await plugin.call('status()', { clock: '+31d' }), 'active');

    await request(plugin, 'deactivate()');
    assert.deepEqual(await api.activations(license), []);
    assert.deepEqual([await installs(plugin, second), await plugin.call('status()')], [false, 'inactive']);
    assert.deepEqual(relay.takeRoutes(), []);
  });

  test('refuses an altered file, and does not work on a copy of the site', async () => {
    const plugin = await install(OFFLINE);
    const { key } = await api.createLicense(plugin.plan);
    const file = await request(plugin, `requestActivation(${literal(key)})`);
    const parts = JSON.parse(file) as { payload: string };
    const longer = atob(parts.payload).replace('"expires_at":"2', '"expires_at":"3');

    assert.equal(await installs(plugin, JSON.stringify({ ...parts, payload: btoa(longer) })), false);
    assert.equal(await installs(plugin, 'not a file'), false);
    assert.ok(await installs(plugin, file));

    await site.php("update_option('home', 'http://copy.example');");
    assert.equal(await plugin.call('status()'), 'inactive');
    assert.equal((await plugin.call<Result>('offline()->deactivate()')).ok, false);
  });

  test('can be done on the license page', async () => {
    const plugin = await install(OFFLINE);
    const { key } = await api.createLicense(plugin.plan);
    const page = () => site.page(plugin.licensePage, 'admin');
    const submit = async (task: string, form: Record<string, string>) => {
      const [, action = ''] = new RegExp(`form--${task}" method="post" action="([^"]+)"`).exec(await page()) ?? [];
      assert.equal((await site.request(action.replaceAll('&#038;', '&'), 'admin', form)).status, 302);
    };

    await submit('offline-request', { license_key: key });
    const [, token = ''] = /readonly>([^<]+)</.exec(await page()) ?? [];
    await submit('offline-install', { license_file: await exchange(token) });

    assert.match(await page(), /licenzo-status--active[^]*Works until/);
  });
});
