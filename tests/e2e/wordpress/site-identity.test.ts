import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import type { Example, Result } from './harness/example.ts';
import { literal } from './harness/php.ts';
import { startWorld } from './harness/world.ts';

const { api, relay, site, install } = await startWorld();

const MOVED = /Your site URL has changed\. Please re-activate your license\./;

const notices = () =>
  site.php<string>(
    `wp_set_current_user(1); set_current_screen('dashboard'); ob_start(); do_action('admin_notices'); return ob_get_clean();`,
    { before: "define('WP_ADMIN', true);" },
  );

/** As migration tools do, rewrites the address everywhere, inside the SDK's own options too. */
const cloneTo = (host: string) =>
  site.php(`
    $rewrite = fn ($value) => is_string($value) ? str_replace('shop.example', '${host}', $value) : $value;
    foreach (array_keys(wp_load_alloptions()) as $name) {
      update_option($name, map_deep(get_option($name), $rewrite));
    }`);

async function seatsAfterActivating(plugin: Example) {
  const { key } = await api.createLicense(plugin.plan);
  return (await plugin.activate(key)).state?.meta.activations_used;
}

describe('one site', () => {
  test('has one fingerprint under a translation plugin, TLS, https and www', async () => {
    const plugin = await install();
    await plugin.license({}, { before: "$_SERVER['HTTPS'] = 'on';" });
    await site.always("add_filter('home_url', fn ($url) => rtrim($url, '/') . '/nl/');");
    await plugin.validate({ before: "define('DOING_CRON', true);" });
    await site.define({ WP_HOME: 'https://www.Shop.example:443' });

    assert.equal((await plugin.validate()).status, 'active');
    assert.equal(new Set(relay.calls.map((call) => call.headers['x-licenzo-fingerprint'])).size, 1);
    assert.doesNotMatch(await notices(), MOVED);
  });

  test('keeps its license at home when it is refused at a second address', async () => {
    const plugin = await install();
    await plugin.license();
    const elsewhere = { before: "define('WP_HOME', 'http://alias.example');" };

    assert.equal((await plugin.validate(elsewhere)).status, 'inactive');
    assert.equal(await plugin.call('status()'), 'active');
  });
});

describe('a copy of the site', () => {
  test('shows the notice, is refused without grace, and can take a seat of its own', async () => {
    const plugin = await install({ plan: { activation_limit: 2 } });
    const license = await plugin.license();
    await plugin.publish('1.1.0');
    await plugin.update();

    await cloneTo('other-shop.example');

    assert.match(await notices(), MOVED);
    assert.equal(await plugin.update(), null);
    await plugin.call('validate()');
    assert.deepEqual(await plugin.predicates(), []);
    assert.equal((await plugin.call<Result>('reactivate()')).ok, true);
    assert.equal((await api.activations(license)).length, 2);
    assert.doesNotMatch(await notices(), MOVED);
  });

  const departures: Record<string, (plugin: Example) => Promise<unknown>> = {
    deactivates: (plugin) => plugin.call('deactivate()'),
    'enters another key': (plugin) => plugin.license(),
    uninstalls: async ({ key }) => {
      await site.php(`deactivate_plugins('${key}');`);
      assert.equal(await site.php(`return delete_plugins(['${key}']);`), true);
    },
  };
  for (const [name, depart] of Object.entries(departures)) {
    test(`that ${name} leaves the live seat alone`, async () => {
      const plugin = await install();
      const license = await plugin.license();
      await cloneTo('staging.shop.example');

      await depart(plugin);

      assert.equal((await api.activations(license)).length, 1);
      assert.ok(!relay.takeRoutes().includes('/deactivate'));
    });
  }
});

describe('environments', () => {
  test('are told apart by whole words of the host, and by what the site declares', async () => {
    await install();
    const expected = {
      local: [
        'localhost',
        'a.local',
        'a.test',
        'a.dev',
        'a.localhost',
        'a.ddev.site',
        '127.0.0.1',
        '172.31.0.1',
        '[::1]',
      ],
      staging: [
        'staging5.shop.example',
        'dev.shop.example',
        'eu-stage.shop.example',
        'a.wpengine.com',
        'a.kinsta.cloud',
      ],
      production: ['devon-cakes.example', 'backstage.example', 'stage-door.example', '10.shop.example', '172.32.0.1'],
    };
    const classify = (hosts: string[], declared: string) =>
      site.php<string[]>(
        `return array_map(fn ($host) => Licenzo\\WpSdk\\Site\\Environment::classify($host, '${declared}'), ${literal(hosts)});`,
      );

    for (const [environment, hosts] of Object.entries(expected)) {
      assert.deepEqual(
        await classify(hosts, 'production'),
        hosts.map(() => environment),
      );
    }
    assert.deepEqual(await classify(['shop.example'], 'staging'), ['staging']);
  });

  test('a development site takes no seat', async () => {
    await site.define({ WP_ENVIRONMENT_TYPE: 'development' });

    assert.equal(await seatsAfterActivating(await install()), 0);
  });

  test('the filter decides whether a site counts', async () => {
    const plugin = await install();
    assert.equal(await seatsAfterActivating(plugin), 1);

    await site.always("add_filter('licenzo_should_count_activation', fn (bool $counts) => !$counts);");

    assert.equal(await seatsAfterActivating(plugin), 0);
  });
});
