// The package as a vendor gets it: packed, installed in a project of its own, and used from there.

import assert from 'node:assert/strict';
import { cp, mkdir, readdir, readFile, symlink, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { after, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { launchBrowser } from '../support/browser.ts';
import { findProgram, run } from '../support/processes.ts';
import { SDK, SLUG, World } from './harness/world.ts';

const world = await World.start();
const { api, url } = world.server;
const project = path.join(world.folder, 'project');
const within = (...names: string[]) => path.join(project, ...names);
const installed = within('node_modules/@licenzo/client');

const npm = (...args: string[]) =>
  run(findProgram('npm'), [...args, '--offline', '--ignore-scripts', '--no-audit', `--cache=${world.folder}/cache`]);
const node = (...args: string[]) => run(process.execPath, args);
const bundle = (entry: string) =>
  run(path.join(SDK, 'node_modules/.bin/esbuild'), [within(entry), '--bundle', '--format=iife']);

await cp(path.join(import.meta.dirname, 'project'), project, { recursive: true });
const tarball = (await npm('pack', SDK, `--pack-destination=${world.folder}`)).trim();
await npm('install', `--prefix=${project}`, path.join(world.folder, tarball));
const dependencies = (await readdir(within('node_modules'))).filter((name) => !name.startsWith('.'));
// What the vendor's project would have anyway.
await mkdir(within('node_modules/@types'));
for (const name of ['react', 'react-dom', '@types/react']) {
  await symlink(path.join(SDK, 'node_modules', name), within('node_modules', name));
}

const browser = await launchBrowser();
after(() => browser.close());

test('it brings no other package, and its browser entry is under 10 KB gzipped', async () => {
  assert.deepEqual(dependencies, ['@licenzo']);
  const size = gzipSync(await readFile(path.join(installed, 'dist/licenzo.min.js'))).length;
  assert.ok(size < 10_000, `${size} bytes`);
});

test("its types hold under strict settings without Node's, and the back end's client does not bundle for a browser", async () => {
  const strict = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2022', '--typeRoots', within('none')];
  await writeFile(
    within('typed.ts'),
    `import { and, CustomerClient, type DenialReason } from '@licenzo/client';
    import { DeviceClient } from '@licenzo/client/device';
    import { useAccess } from '@licenzo/client/react';
    import { BackendClient } from '@licenzo/client/server';
    export const reason: DenialReason | null = useAccess('pdf').reason;
    export const allowed: boolean = new CustomerClient({ url: '', getToken: () => null }).isEntitled(and('a', 'b'));
    export const device = new DeviceClient({ credential: '', storage: localStorage });
    // @ts-expect-error A customer is an object.
    void new BackendClient({ url: '', token: '', product: '' }).check('someone');`,
  );
  await node(path.join(SDK, 'node_modules/typescript/bin/tsc'), ...strict, within('typed.ts'));
  await assert.rejects(bundle('typed.ts'), /Could not resolve "@licenzo\/client\/server"/);
});

test('a desktop app activates, ends by itself, and finds its license at the next start', async () => {
  const { credential, email } = await world.sell();
  const app = () => node(within('desktop.js'), credential, within('data'));
  assert.deepEqual([await app(), await app()], ['not_activated → active 9\n', 'active → active 8\n']);
  const script = `const { BackendClient } = require('@licenzo/client/server');
    new BackendClient(${JSON.stringify({ url, token: api.token, product: SLUG })})
      .check({ email: '${email}' }, 'credits').then(({ balance }) => console.log(balance.remaining));`;
  await writeFile(within('backend.cjs'), script);
  assert.equal(await node(within('backend.cjs')), '8\n');
});

test('a device works in a web view too, on localStorage', async () => {
  const { credential } = await world.sell();
  await world.servePage(`<script>credential = '${credential}'</script>`, await bundle('shell.js'));
  const page = await browser.newPage();
  await page.goto(world.relay.url);
  await page.getByText('not_activated, 9 left').waitFor();
  await page.reload();
  await page.getByText('active, 8 left').waitFor();
  await page.close();
});

test('React renders on a server without access or calls, then hydrates and follows a grant', async () => {
  const sale = await world.sell();
  const { token } = await world.backend.createCustomerToken({ email: sale.email });
  const settings = JSON.stringify({ url, token, publicKeys: world.store.publicKeys });
  const html = await node(within('render.js'), settings);
  assert.match(html, /sync is off.*pdf is off.*Loading/);

  const page = await browser.newPage();
  const problems: string[] = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  await world.servePage(
    `<div id="app">${html.trim()}</div><script>settings = ${settings}</script>`,
    await bundle('hydrate.js'),
  );
  await page.goto(world.relay.url);

  await page.getByText('sync is on').waitFor();
  await page.getByRole('button', { name: '10 left' }).click();
  await page.getByRole('button', { name: '9 left' }).waitFor();
  await world.act(sale, 'overrides', { feature: 'pdf' });
  await page.getByText('pdf is on').waitFor();
  assert.deepEqual(problems, []);
});

test('a client that two providers share goes on when one unmounts', async () => {
  const sale = await world.sell();
  const { token } = await world.backend.createCustomerToken({ email: sale.email });
  await world.servePage(
    `<div id="staying"></div><div id="leaving"></div><script>settings = ${JSON.stringify({ url, token })}</script>`,
    await bundle('providers.js'),
  );
  const page = await browser.newPage();
  await page.goto(world.relay.url);
  await page.getByText('sync is on').waitFor();
  await world.act(sale, 'overrides', { feature: 'pdf' });
  await page.getByText('pdf is on').waitFor();
  await page.close();
});
