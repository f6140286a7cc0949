import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import path from 'node:path';
import { describe, test } from 'node:test';
import { findProgram, run } from '../support/processes.ts';
import { inFolder, readFiles } from '../support/zip.ts';
import { type Example, SDK, sdkFiles } from './harness/example.ts';
import { literal } from './harness/php.ts';
import { startWorld } from './harness/world.ts';

const { site, install } = await startWorld();

const WINNER = "basename(dirname(Licenzo\\WpSdk\\Sdk::path('')))";

async function setSdkVersion(example: Example, version: string): Promise<void> {
  const start = (await readFile(path.join(SDK, 'start.php'), 'utf8')).replace(
    /register\('[\d.]+'/,
    `register('${version}'`,
  );
  await site.write({ [`${example.type}s/${example.folder}/licenzo-wp-sdk/start.php`]: start });
}

describe('several copies of the SDK', () => {
  test('give way to the highest version, wherever it comes in the order', async () => {
    const [first, second, theme] = [await install(), await install(), await install({ type: 'theme' })];
    await setSdkVersion(first, '0.9.0');
    await setSdkVersion(second, '0.10.0');
    assert.equal(await site.php(`return ${WINNER};`), second.folder);

    await setSdkVersion(first, '0.11.0');
    // A theme loads after plugins have begun to use the SDK.
    await setSdkVersion(theme, '1.0.0');
    assert.equal(await site.php(`return ${WINNER};`), first.folder);

    await theme.license();
    assert.deepEqual([await first.call('status()'), await theme.call('status()')], ['inactive', 'active']);
  });

  test('go on working in the request that deletes the copy in use', async () => {
    const [host, other] = [await install(), await install()];
    await setSdkVersion(host, '9.0.0');
    await other.license();
    await other.publish('1.1.0');

    const offered = await site.php(`
      delete_option('uninstall_plugins');
      deactivate_plugins('${host.key}');
      delete_plugins(['${host.key}']);
      return offered_update('plugin', '${other.key}')->new_version;`);

    assert.equal(offered, '1.1.0');
  });
});

describe('the SDK as a package', () => {
  test('loads through Composer without start.php', async () => {
    await site.write({
      ...inFolder('library', {
        ...(await sdkFiles()),
        'composer.json': await readFile(path.join(SDK, 'composer.json')),
      }),
      'project/composer.json': JSON.stringify({
        repositories: [
          { type: 'path', url: '../library', options: { versions: { 'licenzo/wp-sdk': '0.2.0' } } },
          { packagist: false },
        ],
        require: { 'licenzo/wp-sdk': '^0.2' },
      }),
    });
    const project = path.join(site.root, 'wp-content/project');
    await run(findProgram('env'), [
      `COMPOSER_HOME=${project}/home`,
      findProgram('composer'),
      'install',
      '-n',
      '-d',
      project,
    ]);

    const config = { id: 'a', slug: 'a', store: 'https://store.example', file: `${project}/a.php` };
    const status = await site.php(`
      require '${project}/vendor/autoload.php';
      return Licenzo\\WpSdk\\Licenzo::plugin(${literal(config)})->boot()->status();`);

    assert.equal(status, 'inactive');
  });

  test('registers the version that it reports', async () => {
    await install();
    const version = await site.php<string>('return Licenzo\\WpSdk\\Sdk::VERSION;');

    assert.ok((await readFile(path.join(SDK, 'start.php'), 'utf8')).includes(`register('${version}'`));
  });

  test('names the config key that is missing or unusable', async () => {
    await install();
    const good = { id: 'a', slug: 'a', store: 'https://store.example', file: '/a.php' };

    for (const [key, value] of Object.entries({ id: '', slug: 'a b', store: 'store.example', file: null })) {
      const message = await site.php<string>(`
        try { Licenzo\\WpSdk\\Licenzo::plugin(${literal({ ...good, [key]: value })}); }
        catch (InvalidArgumentException $error) { return $error->getMessage(); }`);
      assert.ok(message.includes(`'${key}'`), message);
    }
  });
});

describe('translations', () => {
  const template = path.join(SDK, 'languages/licenzo-wp-sdk.pot');

  test('the template holds exactly the strings of the source', async () => {
    const sources = Object.keys(await readFiles(path.join(SDK, 'src'))).map((name) => path.join(SDK, 'src', name));
    const ids = (pot: string) => [...pot.matchAll(/^msgid "(.+)"$/gm)].map((match) => match[1]).sort();
    const keywords = ['-k__', '-kesc_html__', '--from-code=UTF-8', '--no-wrap'];

    const extracted = await run(findProgram('xgettext'), [...keywords, '-o', '-', ...sources]);

    assert.deepEqual(ids(await readFile(template, 'utf8')), ids(extracted));
  });

  test("a catalogue in the SDK's languages folder is used", async () => {
    const plugin = await install();
    const catalogue = path.join(
      site.root,
      `wp-content/plugins/${plugin.folder}/licenzo-wp-sdk/languages/licenzo-wp-sdk-nl_NL.mo`,
    );
    await run(findProgram('msgfmt'), ['-o', catalogue, '-'], 'msgid "Not activated"\nmsgstr "Niet geactiveerd"\n');
    await site.always("add_filter('locale', fn () => 'nl_NL');");

    assert.match(await site.page(plugin.licensePage, 'admin'), /Niet geactiveerd/);
  });
});
