import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startWorld } from './harness/world.ts';

const { api, site, copy } = await startWorld({ network: true });

const SECOND = { subsite: '/second/' };
const NEEDS_NETWORK = /only if it is network-activated/;

async function licensedOnSubsite(networkWide: boolean) {
  await site.php("wpmu_create_blog('shop.example', '/second/', 'Second', 1);");
  const plugin = await copy({ plan: { activation_limit: 2 } });
  await site.php(`activate_plugin('${plugin.key}', '', ${String(networkWide)});`, SECOND);
  await plugin.publish('1.1.0');
  return { plugin, license: await plugin.license({}, SECOND) };
}

test('each site of a network has an activation of its own', async () => {
  const { plugin, license } = await licensedOnSubsite(true);

  assert.deepEqual([await plugin.call('status()'), await plugin.call('status()', SECOND)], ['inactive', 'active']);
  await plugin.activate(license.key);
  assert.equal((await api.activations(license)).length, 2);
});

test("Network Admin updates a network-activated plugin on a subsite's license", async () => {
  const { plugin } = await licensedOnSubsite(true);

  assert.match(await site.page('/wp-admin/network/plugins.php', 'admin'), /View version 1\.1\.0 details/);
  assert.equal(await plugin.upgrade(), null);
  assert.equal(await plugin.installedVersion(), '1.1.0');
  assert.doesNotMatch(await site.page(`/second${plugin.licensePage}`, 'admin'), NEEDS_NETWORK);
});

test('a lapsed license on the main site does not stand in the way of a good one', async () => {
  const { plugin } = await licensedOnSubsite(true);
  await api.call('POST', `/licenses/${(await plugin.license()).id}/suspend`);
  await plugin.validate();

  assert.equal(await plugin.upgrade(), null);
});

test('a plugin that is active on a subsite only explains, and leaves no unchecked link for the network', async () => {
  const { plugin } = await licensedOnSubsite(false);

  assert.match(await site.page('/second/wp-admin/plugins.php', 'admin'), NEEDS_NETWORK);
  assert.equal((await plugin.update(SECOND))?.new_version, '1.1.0');
  assert.equal(await site.php(`return get_site_transient('update_plugins')->response['${plugin.key}'] ?? null;`), null);
});

test("a subsite's administrator manages its license but not the network's channel", async () => {
  const { plugin } = await licensedOnSubsite(true);
  await site.php("add_user_to_blog(2, get_user_by('login', 'editor')->ID, 'administrator');");

  const page = await site.page(`/second${plugin.licensePage}`, 'editor');

  assert.match(page, /Deactivate license/);
  assert.doesNotMatch(page, /Update Channel/);
  assert.match(await site.page(`/second${plugin.licensePage}`, 'admin'), /Update Channel/);
});

test("switching the plugin off for the network clears every site's daily event", async () => {
  const { plugin } = await licensedOnSubsite(true);
  const isScheduled = () =>
    site.php(`return (bool) wp_next_scheduled('licenzo_background_sync_${plugin.slug}');`, SECOND);
  assert.equal(await isScheduled(), true);

  await site.php(`deactivate_plugins('${plugin.key}', false, true);`);

  assert.equal(await isScheduled(), false);
});
