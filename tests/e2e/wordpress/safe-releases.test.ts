import assert from 'node:assert/strict';
import { mkdtemp, readFile, rm, utimes, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { after, describe, test } from 'node:test';
import { repositoryRoot, run } from '../support/processes.ts';
import { binary, type Release } from '../support/server.ts';
import { eventually } from '../support/waiting.ts';
import { inFolder, zip } from '../support/zip.ts';
import type { Example, ExampleOptions } from './harness/example.ts';
import { alterPackage, alterUpdate, both, hang, SigningKey, type UpdateData } from './harness/interference.ts';
import { literal } from './harness/php.ts';
import { routeOf } from './harness/relay.ts';
import { startWorld } from './harness/world.ts';

const { api, relay, site, install } = await startWorld();
const scratch = await mkdtemp(path.join(tmpdir(), 'licenzo-vendor-'));
after(() => rm(scratch, { recursive: true }));

interface Crash {
  reports: number;
  versions: { version: string }[];
  latest: {
    level: string;
    type: string | null;
    message: string;
    frames: { file: string; line: number; function: string | null }[];
    tags: Record<string, string>;
    context: unknown;
    breadcrumbs: { message: string }[];
  };
}

async function list<T>(example: Example, what: string): Promise<T[]> {
  return (await api.call<{ data: T[] }>('GET', `/products/${example.product.uuid}/${what}`)).data;
}

async function licensed(options?: ExampleOptions): Promise<Example> {
  const example = await install(options);
  await example.license();
  return example;
}

/** Runs the event that sends what is waiting. */
const deliver = ({ slug }: Example) => site.php(`do_action('licenzo_send_reports_${slug}');`);
const waiting = () =>
  site.php<string>(`global $wpdb; return $wpdb->get_var("SELECT COUNT(*) FROM wp_options WHERE option_name LIKE 'licenzo_queued%'");`);
const rollBack = (release: Release) => api.call('POST', `/releases/${release.uuid}/withdraw`, { rollback: true });
const mainFile = (example: Example) => (example.type === 'plugin' ? `${example.slug}.php` : 'functions.php');

/** A version whose main file has this code right after it loads the SDK. */
async function brokenFiles(example: Example, version: string, code: string) {
  const files = await example.files(version);
  const main = String(files[mainFile(example)]).replace(/^.*start\.php';$/m, (line) => `${line}\n${code}`);
  return { ...files, [mainFile(example)]: main, 'typo.php': '<?php function (' };
}

async function breakInPlace(example: Example, code: string): Promise<void> {
  await site.write(inFolder(`plugins/${example.folder}`, await brokenFiles(example, '1.0.0', code)));
}

/** Nothing may be in the log but fatal errors, and the notices of WordPress's own handler for them. */
function assertOnlyFatals(log: string): void {
  const expected = /^.*(PHP (Fatal|Parse) error|Conditional query tags|class-wp-recovery-mode|was withdrawn\.).*$/gm;
  assert.doesNotMatch(log.replace(expected, ''), /^\[/m);
}

const takeFatals = async () => {
  assertOnlyFatals(await site.takePhpErrors());
};

/** A request for wp-cron.php that many minutes from now, which may well die. */
const cron = (minutes: number) =>
  site.php('', { clock: `+${minutes}m`, before: "define('DOING_CRON', true);" }).catch((error: unknown) => error);

describe('sharing', () => {
  test('is off by default: nothing is stored or sent, not even after a later opt-in', async () => {
    const example = await licensed();
    assert.deepEqual(await example.call('consent()'), { errors: false, events: false });
    assert.doesNotMatch(await site.page(example.licensePage, 'admin'), /name="(errors|events)"[^>]*checked/);
    assert.equal(await example.call("track('export')"), false);
    assert.equal(await example.call("captureError(new Exception('x'))"), false);
    await breakInPlace(example, 'undefined_function();');
    await site.request('/');
    await cron(0);
    await takeFatals();
    await example.copyToSite();

    assert.equal(await waiting(), '0');
    await example.call('setConsent(errors: true, events: true)');
    await deliver(example);
    assert.doesNotMatch(relay.takeRoutes().join(), /errors|events/);
  });

  test('is chosen on the license page, each kind apart, and can be erased there', async () => {
    const example = await licensed();
    const submit = async (task: string, form: Record<string, string>, user = 'admin') => {
      const html = await site.page(example.licensePage, 'admin');
      const [, action = ''] = new RegExp(`form--${task}" method="post" action="([^"]+)"`).exec(html) ?? [];
      return (await site.request(action.replaceAll('&#038;', '&'), user, form)).status;
    };
    assert.equal(await submit('consent', { errors: 'yes' }, 'editor'), 403);
    await submit('consent', { events: 'yes' });
    assert.deepEqual([await example.call("track('a')"), await example.call("captureMessage('b')")], [true, false]);
    await deliver(example);
    assert.equal((await list(example, 'insights/events')).length, 1);

    await example.call("track('unsent')");
    await submit('forget', {});
    assert.deepEqual(await example.call('consent()'), { errors: false, events: false });
    assert.deepEqual([await waiting(), await list(example, 'insights/events')], ['0', []]);
  });

  test('is not inherited by a copy of the site, nor given for a kind that is not asked for', async () => {
    const example = await licensed({ config: { reporting: ['errors'] } });
    await example.call('setConsent(errors: true, events: true)');
    assert.deepEqual(await example.call('consent()'), { errors: true, events: false });
    await site.php("update_option('home', 'http://staging.shop.example');");
    assert.equal(await example.call("captureMessage('x')"), false);
  });
});

describe('events and caught errors', () => {
  test('cost a visitor no call, outlast an outage and a lost answer, and count once', async () => {
    const example = await licensed();
    await example.call('setConsent(events: true)');
    await site.always(`add_action('wp_footer', function () {
      foreach (range(1, 300) as $page) { ${example.client}->track('page.viewed', ['page' => $page]); }
    });`);
    relay.takeRoutes();
    await site.page('/');
    await site.page('/');
    assert.deepEqual(relay.takeRoutes(), []);
    assert.ok(await site.php(`return wp_next_scheduled('licenzo_send_reports_${example.slug}');`));

    relay.interference = async (call, forward) => ({ ...(await forward(call)), status: 502 });
    await deliver(example);
    await relay.restore();
    await deliver(example);

    const [feature] = await list<{ name: string; total: number }>(example, 'insights/features');
    assert.deepEqual([feature?.name, feature?.total, await waiting()], ['page.viewed', 600, '0']);
  });

  test('leave the site scrubbed, with their frames and breadcrumbs and without arguments', async () => {
    const example = await licensed();
    await example.call('setConsent(errors: true)');
    await site.write({
      [`plugins/${example.folder}/pay.php`]: `<?php\nfunction pay($password) {\nthrow new RuntimeException("jane@example.com \\xff in " . ABSPATH . "wp-config.php"); }`,
    });
    await site.php(`
      require WP_PLUGIN_DIR . '/${example.folder}/pay.php';
      ${example.client}->addBreadcrumb('card 4242 4242 4242 4242');
      $options = ['tags' => ['gateway' => 'acme'], 'context' => ['user' => get_user_by('id', 1), 'ratio' => NAN, '$serde_json::private::RawValue' => 1]];
      try { pay('hunter2'); } catch (Throwable $error) { ${example.client}->captureError($error, $options); }`);
    relay.takeRoutes();
    await deliver(example);

    assert.doesNotMatch(String(relay.calls[0]?.body), /jane|hunter2|4242 |licenzo-site-/);
    const [{ latest }] = (await list<Crash>(example, 'crashes')) as [Crash];
    assert.deepEqual([latest.type, latest.message], ['RuntimeException', '[email] \ufffd in [path]/wp-config.php']);
    assert.deepEqual(latest.frames[0], { file: 'pay.php', line: 3, function: 'pay' });
    assert.deepEqual([latest.tags.gateway, latest.breadcrumbs[0]?.message], ['acme', 'card [card]']);
    assert.deepEqual(latest.context, { '[reserved]::RawValue': 1, ratio: '[float]', user: '[WP_User]' });
  });

  test('are scrubbed as the server scrubs', async () => {
    await install();
    const cases = JSON.parse(await readFile(path.join(repositoryRoot, 'tests/scrubbing.json'), 'utf8')) as string[][];
    const texts = literal(cases.map(([sent]) => sent));
    assert.deepEqual(
      await site.php(`return array_map([Licenzo\\WpSdk\\Reports\\Scrubber::class, 'text'], ${texts});`),
      cases.map(([, kept]) => kept),
    );
  });
});

describe('a fatal error on every page', () => {
  const faults = {
    'an uncaught error': ["add_action('init', fn () => strlen([]));", /must be of type string/],
    'a parse error before the SDK has booted': ["require __DIR__ . '/typo.php';", /Unclosed/],
    'exhausted memory': ["ini_set('memory_limit', '64M'); for ($all = [];; $all[] = str_repeat('x', 999));", /memory/],
  } as const;

  for (const [name, [code, message]] of Object.entries(faults)) {
    test(`from ${name} is reported once, by a request that nobody waits for`, async () => {
      const example = await licensed();
      await example.call('setConsent(errors: true)');
      await breakInPlace(example, code);
      relay.takeRoutes();

      for (let visits = 0; visits < 3; visits++) await site.request('/');
      assert.deepEqual(relay.takeRoutes(), []);
      await site.request('/wp-cron.php');
      await site.request('/wp-cron.php');

      assert.deepEqual(relay.takeRoutes(), ['/errors', '/updates/check']);
      const [crash, ...others] = await list<Crash>(example, 'crashes');
      assert.deepEqual([crash?.latest.level, crash?.reports, others], ['fatal', 1, []]);
      assert.match(String(crash?.latest.message), message);
      assert.doesNotMatch(String(crash?.latest.frames[0]?.file), /\//);
      await takeFatals();
    });
  }

  test('is reported in the end where cron never comes, and a store that hangs holds up no other visitor', async () => {
    const example = await licensed({ config: { timeout: 1 } });
    await example.call('setConsent(errors: true)');
    await breakInPlace(example, 'undefined_function();');
    const visit = (minutes: number) =>
      site.php('', { clock: `+${minutes}m`, before: "define('WP_USE_THEMES', true);" }).catch(() => undefined);
    relay.takeRoutes();

    relay.interference = hang;
    for (const minutes of [0, 1]) await visit(minutes);
    assert.deepEqual(relay.takeRoutes(), []);
    await relay.restore();
    await visit(6);
    assert.equal((await list(example, 'crashes')).length, 1);
  });

  test("in someone else's code is not the product's to report", async () => {
    const example = await licensed();
    await example.call('setConsent(errors: true)');
    await site.always(`add_action('wp_footer', fn () => undefined_function());`);
    await site.request('/');
    await takeFatals();
    assert.equal(await waiting(), '0');
  });
});

describe('a rollback', () => {
  for (const type of ['plugin', 'theme'] as const) {
    test(`brings back a site that a broken ${type} has taken down, after the site has reported it`, async () => {
      await site.define({ WP_DISABLE_FATAL_ERROR_HANDLER: false, TEST_REACHES_CRON: true });
      const example = await licensed({ type });
      await example.call('setConsent(errors: true)');
      await example.publish('1.0.0');
      const files = await brokenFiles(example, '1.1.0', 'undefined_function();');
      const broken = await api.publishRelease(example.product, zip(inFolder(example.slug, files)));
      assert.equal(await example.upgrade(), null);

      await site.request('/');
      await eventually(async () => (await list(example, 'crashes?version=1.1.0')).length > 0);
      const health = await api.call<{ release: { crashed_sites: number } }>('GET', `/releases/${broken.uuid}/health`);
      assert.equal(health.release.crashed_sites, 1);
      assert.match((await site.request('/wp-login.php')).html, /undefined_function/);
      await takeFatals();

      await rollBack(broken);
      const log = String(await cron(6));
      assertOnlyFatals(log);
      assert.match(log, /1\.1\.0 crashed and was withdrawn\. It was replaced with 1\.0\.0/);
      assert.equal(await example.installedVersion(), '1.0.0');
      assert.equal(await example.call('status()'), 'active');
      await site.page('/');
    });
  }

  /** 1.1.0 on the site, withdrawn in favour of 1.0.0. */
  async function recalled(options?: ExampleOptions): Promise<Example> {
    const example = await licensed(options);
    await example.publish('1.0.0');
    await rollBack(await example.publish('1.1.0'));
    await example.copyToSite('1.1.0');
    return example;
  }

  test("is an update like any other on a site that works, and says why", async () => {
    const example = await recalled();
    assert.equal((await example.update())?.new_version, '1.0.0');
    assert.match(await site.page('/wp-admin/plugins.php', 'admin'), /has withdrawn the installed version/);
    assert.equal(await example.upgrade(), null);
    assert.deepEqual([await example.installedVersion(), await example.update()], ['1.0.0', null]);
  });

  test('is not installed unasked where WordPress may not update by itself', async () => {
    const example = await recalled();
    await site.define({ AUTOMATIC_UPDATER_DISABLED: true });
    await site.write(inFolder(`plugins/${example.folder}`, await brokenFiles(example, '1.1.0', 'nothing();')));
    for (const minutes of [0, 6]) assert.doesNotMatch(String(await cron(minutes)), /withdrawn/);
    assert.ok(relay.calls.some((call) => routeOf(call) === '/updates/check'));
  });

  test('that the vendor has taken back is not installed from the cache', async () => {
    const example = await recalled();
    await example.update();
    const [withdrawn] = (await list<Release>(example, 'releases')) as [Release];
    await api.call('POST', `/releases/${withdrawn.uuid}/publish`);
    assert.notEqual(await example.upgrade(), null);
    assert.equal(await example.installedVersion(), '1.1.0');
  });

  test('needs its own fresh instruction, even on a site that checks no other signature', async () => {
    const example = await recalled({ config: { verify_metadata_signature: false } });
    let earlier: UpdateData['rollback'];
    const offered = async (alter: (data: UpdateData) => void) => {
      relay.interference = alterUpdate(alter);
      await example.call('checkAgain()');
      return (await example.update())?.new_version;
    };
    const resign = ({ rollback }: UpdateData) => {
      const signature = new SigningKey().sign(Buffer.from(rollback?.payload ?? '', 'base64'));
      if (rollback) rollback.signatures = [{ signature }];
    };

    assert.equal(await offered((data) => (earlier = data.rollback)), '1.0.0');
    assert.equal(await offered((data) => (data.rollback = earlier)), undefined);
    assert.equal(await offered((data) => delete data.rollback), undefined);
    assert.equal(await offered(resign), undefined);
    assert.equal(await offered((data) => (data.sdk.version = '0.9.0')), undefined);
    assert.equal(await offered((data) => (data.sdk.sha256 = '0'.repeat(64))), undefined);
  });
});

describe('a site that pins the release key', async () => {
  const key = path.join(scratch, 'release.key');
  const publicKey = (await run(binary(), ['release', 'keygen', key])).trim();
  const pinned = { config: { release_public_key: publicKey } };

  async function publishSigned(example: Example, version: string, keyFile = key): Promise<void> {
    const file = path.join(scratch, 'upload.zip');
    await writeFile(file, zip(await example.files(version)));
    await api.release(['publish', file, '--product', example.slug, '--sign-with', keyFile]);
  }
  const recheck = async (example: Example) => (await example.call<{ message: string }>('checkAgain()')).message;

  test('installs what that key signed, and nothing that the store alone has', async () => {
    const example = await licensed(pinned);
    await publishSigned(example, '1.1.0');
    assert.equal(await example.upgrade(), null);
    assert.equal(await example.installedVersion(), '1.1.0');

    await example.publish('1.2.0');
    assert.match(await recheck(example), /release key has not signed/);
    const otherKey = path.join(scratch, 'other.key');
    await run(binary(), ['release', 'keygen', otherKey]);
    await publishSigned(example, '1.3.0', otherKey);
    assert.match(await recheck(example), /release key has not signed/);
    assert.equal(await example.upgrade(), 'Nothing to update.');
  });

  test("takes neither another product's signed package nor an unchecked link", async () => {
    const trusting = { config: { ...pinned.config, verify_metadata_signature: false } };
    const [example, other] = [await licensed(trusting), await licensed(trusting)];
    await publishSigned(other, '2.0.0');
    let others = {};
    relay.interference = alterUpdate(({ sdk, manifest }) => (others = { sdk, manifest }));
    await recheck(other);
    relay.interference = alterUpdate((data) => Object.assign(data, others));
    assert.match(await recheck(example), /“product” in its signed manifest/);

    await relay.restore();
    await recheck(example);
    await publishSigned(example, '1.1.0');
    const details = `plugins_api('plugin_information', ['slug' => '${example.slug}'])`;
    const shown = await site.php(`require_once ABSPATH . 'wp-admin/includes/plugin-install.php';
      return [${details}->version, ${details}->download_link];`);
    assert.deepEqual(shown, ['1.1.0', '']);
    await recheck(example);
    assert.ok((await example.update())?.package);
    const stored = `get_option('_site_transient_update_plugins')->response['${example.key}']->package`;
    assert.equal(await site.php(`return ${stored};`), '', 'for a WordPress that has paused the plugin');
  });

  test("goes down only on that key's order, no further than it says, and not after it has expired", async () => {
    const example = await licensed(pinned);
    for (const version of ['0.9.0', '1.0.0', '1.1.0']) await publishSigned(example, version);
    await example.copyToSite('1.1.0');
    const command = ['roll-back', '--product', example.slug, '--from', '1.1.0'];

    await api.release(command);
    assert.match(await recheck(example), /not validly signed/);
    await api.release([...command, '--to', '1.0.0', '--sign-with', key]);
    assert.match(await recheck(example), /1\.0\.0 is available/);
    assert.equal(await example.update({ clock: '+31d' }), null);

    const [, good] = (await list<Release>(example, 'releases')) as [Release, Release];
    await api.call('POST', `/releases/${good.uuid}/withdraw`);
    assert.match(await recheck(example), /not validly signed/);
    await api.call('POST', `/releases/${good.uuid}/publish`);
    await recheck(example);
    assert.equal(await example.upgrade(), null);
    assert.equal(await example.installedVersion(), '1.0.0');
  });

  test('checks a download that WordPress does not say is an update, however its link is spelled', async () => {
    const example = await licensed({ config: { ...pinned.config, verify_metadata_signature: false } });
    await publishSigned(example, '1.1.0');
    relay.interference = both(
      alterUpdate(({ sdk }) => (sdk.package = String(sdk.package).replace('http', 'HTTP'))),
      alterPackage((real) => Buffer.concat([real, Buffer.from('more')])),
    );
    const link = literal((await example.update())?.package);
    const refusal = `apply_filters('upgrader_pre_download', false, ${link}, null, [])->get_error_code()`;
    assert.equal(await site.php(`return ${refusal};`), 'licenzo_checksum_mismatch');
  });

  test('installs a fix unasked only on an order, even beside the remains of an update that died', async () => {
    const example = await licensed(pinned);
    for (const version of ['1.0.0', '1.0.1']) await publishSigned(example, version);
    await breakInPlace(example, 'undefined_function();');
    const marker = path.join(site.root, '.maintenance');
    await writeFile(marker, '<?php $upgrading = 1;');
    // The faked clock moves the times of files along with it.
    await utimes(marker, 1_700_000_000, 1_700_000_000);
    const command = ['roll-back', '--product', example.slug, '--from', '1.0.0'];
    try {
      await api.release(command);
      assert.doesNotMatch(String(await cron(11)), /withdrawn/);
      await api.release([...command, '--to', '1.0.1', '--sign-with', key]);
      assert.match(String(await cron(17)), /replaced with 1\.0\.1/);
    } finally {
      await rm(marker, { force: true });
    }
  });

  test('installs nothing if the pinned key is blank', async () => {
    const example = await licensed({ config: { release_public_key: '' } });
    await publishSigned(example, '1.1.0');
    assert.equal(await example.update(), null);
  });
});

test("the vendor's message is a notice in plain text, until it is dismissed or no longer meant for the site", async () => {
  const example = await licensed();
  const send = (message: object) => api.call('POST', `/products/${example.product.uuid}/messages`, message);
  await send({ text: 'Update <b>now</b>', level: 'critical', url: 'https://vendor.example/why', max_version: '1.0.0' });
  await send({ text: 'Summer sale' });
  await example.validate();

  const html = await site.page('/wp-admin/index.php', 'admin');
  assert.match(html, /notice-error.*Update &lt;b&gt;now&lt;\/b&gt; <a href="https:\/\/vendor.example\/why"/);
  assert.doesNotMatch(await site.page('/wp-admin/index.php', 'editor'), /Summer sale/);
  const [, dismiss = ''] = /Summer sale <a href="([^"]+)">Dismiss/.exec(html) ?? [];
  await site.request(dismiss.replaceAll('&#038;', '&'), 'admin');
  await example.validate();
  assert.doesNotMatch(await site.page('/wp-admin/index.php', 'admin'), /Summer sale/);

  await example.copyToSite('1.1.0');
  assert.doesNotMatch(await site.page('/wp-admin/index.php', 'admin'), /Update &lt;b/);
});
