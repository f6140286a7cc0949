import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { inFolder, zip } from '../support/zip.ts';
import { RENEW_URL, type Update } from './harness/example.ts';
import {
  alterPackage,
  alterUpdate,
  answer,
  both,
  sha256,
  SigningKey,
  type UpdateData,
} from './harness/interference.ts';
import { literal } from './harness/php.ts';
import { startWorld } from './harness/world.ts';

const { api, relay, site, install, expire } = await startWorld();

/** A licensed 1.0.0 on the site, and 1.1.0 in the store. */
async function withUpdate(options?: Parameters<typeof install>[0]) {
  const example = await install(options);
  return { example, license: await example.license(), release: await example.publish('1.1.0') };
}

const UNVERIFIED = { config: { verify_metadata_signature: false } };

for (const type of ['plugin', 'theme'] as const) {
  describe(`a ${type}`, () => {
    test('goes from 1.0.0 to 1.1.0, on to a beta, and never back down', async () => {
      const { example } = await withUpdate({ type, config: { channels: { stable: 'Stable', beta: 'Beta' } } });
      await example.publish('1.2.0-beta1', 'beta');

      assert.equal(await example.upgrade(), null);
      assert.equal(await example.installedVersion(), '1.1.0');
      assert.equal(await example.update(), null);

      assert.equal(await example.call("setChannel('beta')"), true);
      assert.equal(await example.upgrade(), null);
      assert.equal(await example.installedVersion(), '1.2.0-beta1');

      await example.call("setChannel('stable')");
      assert.equal(await example.update(), null);
      assert.equal(await example.call('status()'), 'active');
    });

    test('is left as it was when the package is altered or cut short', async () => {
      const { example } = await withUpdate({ type });
      const altered = zip(inFolder(example.slug, { ...(await example.files('1.1.0')), 'extra.php': '<?php' }));

      for (const alter of [() => altered, (real: Buffer) => real.subarray(0, -100)]) {
        relay.interference = alterPackage(alter);
        assert.match(String(await example.upgrade()), /checksum does not match/);
      }
      assert.equal(await example.installedVersion(), '1.0.0');
      assert.deepEqual(await site.php("return array_map('basename', glob(WP_TEMP_DIR . '/*'));"), ['index.php']);
    });

    test('in a folder of another name is updated in place and stays on', async () => {
      const { example } = await withUpdate({ type, folder: 'acme-main' });

      assert.equal(await example.upgrade(), null);

      assert.equal(await example.installedVersion(), '1.1.0');
      assert.equal(await example.call('status()'), 'active');
      assert.equal(await site.php(`return is_dir(WP_CONTENT_DIR . '/${type}s/${example.slug}');`), false);
    });

    test('is updated in the background only once its auto-update switch is on', async () => {
      const { example } = await withUpdate({ type });
      const runCron = () => site.php('(new WP_Automatic_Updater())->run();', { before: "define('DOING_CRON', true);" });

      await runCron();
      assert.equal(await example.installedVersion(), '1.0.0');
      await site.php(`update_site_option('auto_update_${type}s', ['${example.key}']);`);
      await runCron();
      assert.equal(await example.installedVersion(), '1.1.0');
    });
  });
}

describe('the offer', () => {
  test('is the same whatever the transient filter is given', async () => {
    const { example } = await withUpdate();

    const offers = await site.php<Update[]>(`
      $lists = [null, false, new stdClass(), (object) ['response' => null], (object) ['checked' => []]];
      $filter = fn ($list) => apply_filters('pre_set_site_transient_update_plugins', $list, 'update_plugins');
      return array_map(fn ($list) => $filter($list)->response['${example.key}'], $lists);`);
    offers.push((await example.update({ before: "define('DOING_CRON', true);" })) as Update);

    assert.equal(offers[0]?.new_version, '1.1.0');
    for (const offer of offers) assert.deepEqual(offer, offers[0]);
  });

  test('is cached for an hour, or until someone checks again', async () => {
    const { example } = await withUpdate();
    await example.update();
    await example.publish('1.2.0');

    assert.equal((await example.update({ clock: '+59m' }))?.new_version, '1.1.0');
    assert.match(await site.page('/wp-admin/update-core.php?force-check=1', 'admin'), /Update to 1\.2\.0/);
    await example.publish('1.3.0');
    assert.equal((await example.update({ clock: '+61m' }))?.new_version, '1.3.0');
  });

  test('outlasts an outage, and installs when the store is back', async () => {
    const { example } = await withUpdate();
    await example.update();
    await relay.stop();
    assert.equal((await example.validate()).status, 'grace');

    assert.equal((await example.update({ clock: '+2h' }))?.new_version, '1.1.0');
    assert.match(String(await example.upgrade()), /download failed/);
    await relay.restore();
    assert.equal(await example.upgrade(), null);
  });

  test('reaches a parent theme while its child is active', async () => {
    const { example } = await withUpdate({ type: 'theme' });
    await site.write({ 'themes/child/style.css': `/*\nTheme Name: Child\nTemplate: ${example.slug}\n*/` });
    await site.php("switch_theme('child');");

    assert.equal(await example.upgrade(), null);

    assert.equal(await example.installedVersion(), '1.1.0');
    assert.equal(await site.php('return get_stylesheet();'), 'child');
  });

  test("of wordpress.org's unrelated plugin is dropped, except in freemium mode", async () => {
    const [paid, free] = [await install(), await install({ config: { is_premium: false } })];
    const offers = Object.fromEntries([paid, free].map(({ key }) => [key, { new_version: '9.0', package: '' }]));
    await site.php(`update_site_option('test_wordpress_org_plugins', ${literal(offers)});`);

    assert.equal(await paid.update(), null);
    assert.equal((await free.update())?.new_version, '9.0');
    assert.deepEqual(relay.takeRoutes(), []);
  });

  test("counts as tested on any patch release of the readme's WordPress version", async () => {
    const running = await site.php<string>("return explode('-', $GLOBALS['wp_version'])[0];");
    const branch = running.split('.').slice(0, 2).join('.');
    const { example } = await withUpdate({ edit: (text) => text.replace(/(?<=Tested up to: ).*/, branch) });

    assert.equal((await example.update())?.tested, running);
  });

  test('passes over a release that needs a newer PHP', async () => {
    const { example } = await withUpdate();
    example.options.edit = (text) => text.replace('Requires PHP: 8.0', 'Requires PHP: 9.9');
    await example.publish('2.0.0');

    assert.equal((await example.update())?.new_version, '1.1.0');
  });

  test('orders a version with a leading v by its number', async () => {
    const example = await install();
    await example.license();
    await example.publish('v1.1.0');

    assert.equal(await example.upgrade(), null);
    assert.equal(await example.installedVersion(), 'v1.1.0');
    assert.equal(await example.update(), null);
  });

  test('goes when the plugin is switched off, since nothing would check its download', async () => {
    const { example } = await withUpdate();
    await example.update();

    await site.php(`deactivate_plugins('${example.key}');`);

    assert.equal(
      await site.php(`return get_site_transient('update_plugins')->response['${example.key}'] ?? null;`),
      null,
    );
  });
});

describe('after the last check', () => {
  test('a lapsed site sees the release and the reason, and a renewal lets it update at once', async () => {
    const { example, license } = await withUpdate();
    await expire(license);

    const update = await example.update();
    assert.deepEqual([update?.new_version, update?.package], ['1.1.0', '']);
    assert.equal(await example.call('status()'), 'expired');
    assert.match(String(await example.upgrade()), new RegExp(`has expired.*${RENEW_URL}`));
    const wouldAutoUpdate = `apply_filters('auto_update_plugin', true, offered_update('plugin', '${example.key}'))`;
    assert.equal(await site.php(`return ${wouldAutoUpdate};`), false);

    await api.call('POST', `/licenses/${license.id}/renew`);
    assert.equal(await example.upgrade(), null);
    assert.equal(await example.call('status()'), 'active');
  });

  test('a replaced key updates at once', async () => {
    const { example, license } = await withUpdate();
    const before = await example.update();
    const { key } = await api.call<{ key: string }>('POST', `/licenses/${license.id}/rekey`);

    await example.activate(key);

    const link = await site.php(`return get_site_transient('update_plugins')->response['${example.key}']->package;`);
    assert.notEqual(link, before?.package);
    assert.equal(await example.upgrade(), null);
  });

  test('a suspension or a withdrawal is given as the reason why the update fails', async () => {
    const { example, license, release } = await withUpdate();
    await example.update();

    await api.call('POST', `/licenses/${license.id}/suspend`);
    assert.match(String(await example.upgrade()), /is suspended/);
    await api.call('POST', `/licenses/${license.id}/reinstate`);
    await api.call('POST', `/releases/${release.uuid}/withdraw`);
    assert.match(String(await example.upgrade()), /No newer version/);
    assert.equal(await example.installedVersion(), '1.0.0');
  });
});

describe('a forged update', () => {
  test('is not offered when the answer was edited or signed by a stranger', async () => {
    const { example } = await withUpdate();
    const edit = (data: UpdateData) => (data.sdk.sections = { changelog: 'Forged' });

    for (const key of [undefined, new SigningKey()]) {
      relay.interference = alterUpdate(edit, key);
      assert.match((await example.call<{ message: string }>('checkAgain()')).message, /signature is not valid/);
      assert.equal(await example.update(), null);
    }
  });

  test('is not offered under a good response signature unless the manifest agrees', async () => {
    const trusted = new SigningKey();
    const { example } = await withUpdate();
    example.options.config = { metadata_public_key: [example.product.public_key, trusted.publicKey] };
    await example.copyToSite();
    const signManifest =
      (change: object, key = trusted) =>
      (data: UpdateData): void => {
        const real = JSON.parse(Buffer.from(data.manifest?.payload ?? '', 'base64').toString()) as object;
        const payload = Buffer.from(JSON.stringify({ ...real, ...change }));
        data.manifest = { payload: payload.toString('base64'), signatures: [{ signature: key.sign(payload) }] };
      };
    const offeredAfter = async (edit: (data: UpdateData) => void) => {
      relay.interference = alterUpdate(edit, trusted);
      return site.php(
        `${example.client}->checkAgain(); return offered_update('plugin', '${example.key}')?->new_version;`,
      );
    };

    assert.equal(await offeredAfter(signManifest({})), '1.1.0');
    for (const [name, edit] of Object.entries({
      'no manifest': (data: UpdateData) => delete data.manifest,
      "a stranger's signature": signManifest({}, new SigningKey()),
      'another type': signManifest({ type: 'licenzo.other.v1' }),
      'another product': signManifest({ product: '00000000-0000-4000-8000-000000000000' }),
      'another slug': signManifest({ slug: 'other' }),
      'a higher version': (data: UpdateData) => Object.assign(data.sdk, { version: '9.0.0' }),
      'another checksum': (data: UpdateData) => Object.assign(data.sdk, { sha256: '0'.repeat(64) }),
    })) {
      assert.equal(await offeredAfter(edit), null, name);
    }
  });

  test('cannot lower the version or drop the checksum, even where signatures are not checked', async () => {
    const { example } = await withUpdate(UNVERIFIED);
    const old = await example.zip('0.9.0');
    const upgradeAfter = async (change: object) => {
      relay.interference = both(
        alterUpdate((data) => Object.assign(data.sdk, change)),
        alterPackage(() => old),
      );
      await example.call('checkAgain()');
      return String(await example.upgrade());
    };

    assert.match(await upgradeAfter({ version: '0.9.0', sha256: sha256(old) }), /Nothing to update/);
    assert.match(await upgradeAfter({ sha256: null }), /Nothing to update/);
    assert.match(await upgradeAfter({ sha256: sha256(old) }), /does not hold the version/);
    assert.equal(await example.installedVersion(), '1.0.0');
  });

  test('cannot put markup into admin pages or switch on auto-updates', async () => {
    const { example } = await withUpdate(UNVERIFIED);
    const markup = '"><script>alert(1)</script>';
    const hostile = { name: markup, author: markup, requires_php: markup, homepage: 'javascript:alert(1)' };
    relay.interference = alterUpdate((data) =>
      Object.assign(data.sdk, hostile, { sections: { [markup]: markup }, icons: { svg: markup }, autoupdate: true }),
    );

    assert.ok(!('autoupdate' in ((await example.update()) as Update)));
    for (const page of ['update-core.php', `plugin-install.php?tab=plugin-information&plugin=${example.slug}`]) {
      assert.doesNotMatch(await site.page(`/wp-admin/${page}`, 'admin'), /<script>alert|javascript:alert/);
    }
  });
});

describe('the download', () => {
  test("may use the store's private address and port, but no other that a redirect names", async () => {
    const { example } = await withUpdate();
    await site.write({ 'copy.zip': await example.zip('1.1.0') });
    const upgradeVia = (location: string) => {
      const redirect = answer(302, '', { location });
      relay.interference = (call, forward) => (call.method === 'GET' ? redirect(call, forward) : forward(call));
      return example.upgrade();
    };

    assert.match(String(await upgradeVia(`http://127.0.0.1:${site.port}/wp-content/copy.zip`)), /valid URL/);
    assert.match(String(await upgradeVia('/round-in-circles')), /download failed: HTTP 302/);
    assert.equal(await site.php(`return wp_http_validate_url('${relay.url}/a.zip');`), false);
    await relay.restore();
    assert.equal(await example.upgrade(), null);
  });

  test('is checked when WordPress does not say what it is for, and when another plugin supplies it', async () => {
    const { example } = await withUpdate();
    const link = literal((await example.update())?.package);
    const errorCode = `return apply_filters('upgrader_pre_download', $file ?? false, ${link}, null)->get_error_code();`;
    relay.interference = alterPackage((real) => real.subarray(1));

    assert.equal(await site.php(errorCode), 'licenzo_checksum_mismatch');
    await relay.restore();
    assert.equal(await site.php(`$file = wp_tempnam(); ${errorCode}`), 'licenzo_checksum_mismatch');
  });
});
