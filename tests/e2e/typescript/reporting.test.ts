// Events and errors, from a device, a page and a program that crashes.

import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import path from 'node:path';
import { test } from 'node:test';
import { fileStorage, type LicenzoError, memoryStorage } from '../../../sdk/typescript/src/node.ts';
import { scrubText } from '../../../sdk/typescript/src/reporting/scrub.ts';
import { framesOf } from '../../../sdk/typescript/src/reporting/stack.ts';
import { launchBrowser } from '../support/browser.ts';
import { Program } from '../support/processes.ts';
import { eventually } from '../support/waiting.ts';
import { answer } from '../wordpress/harness/interference.ts';
import { routeOf } from '../wordpress/harness/relay.ts';
import { failure, SDK, SLUG, World } from './harness/world.ts';

const world = await World.start();
const { relay } = world;
const AGREED = { consent: { events: true, errors: true }, version: '3.1.0' };

type Item = Record<string, unknown>;

async function list(route: string): Promise<Item[]> {
  return (await world.server.api.call<{ data: Item[] }>('GET', `/products/${SLUG}${route}`)).data;
}
const stored = (name: string) => list(`/insights/events?name=${name}&limit=200`);
const crashes = async (message: string) =>
  (await list('/crashes')).map(({ latest }) => latest as Item).filter((latest) => latest.message === message);

/** What went through the relay, and so left the device. */
function sent(kind: 'events' | 'errors'): Item[] {
  const calls = relay.calls.filter((call) => routeOf(call) === `/${kind}`);
  return calls.flatMap(({ body }) => (JSON.parse(body.toString()) as Record<string, Item[]>)[kind] ?? []);
}

test('nothing is kept before consent, each kind has its own, and a withdrawal drops what waits', async () => {
  const device = await world.activated(await world.sell());
  device.track('before');
  device.captureError(new Error('Before'));
  assert.deepEqual(device.consent({ errors: true }), { events: false, errors: true });
  device.track('only.a.breadcrumb');
  device.captureMessage('Agreed');
  await device.flush();
  assert.deepEqual(
    sent('errors').map(({ message, level }) => [message, level]),
    [['Agreed', 'info']],
  );

  device.consent({ events: true });
  device.track('withdrawn');
  device.consent({ events: false });
  device.consent({ events: true });
  await device.flush();
  assert.deepEqual(sent('events'), []);
});

test('events leave in batches by themselves, and a batch whose answer was lost counts once', async () => {
  const device = await world.activated(await world.sell(), AGREED);
  relay.takeRoutes();
  relay.interference = async (call, forward) => {
    relay.interference = undefined;
    return { ...(await forward(call)), status: 504 };
  };
  device.setProperties({ theme: 'dark' });
  for (let number = 0; number < 120; number++) device.track('stroke', { number });
  await eventually(async () => (await stored('stroke')).length >= 120);
  const events = await stored('stroke');
  assert.deepEqual([events.length, relay.takeRoutes().length], [120, 4]);
  assert.deepEqual([events[0]?.properties, events[0]?.version], [{ number: 119, theme: 'dark' }, '3.1.0']);
});

test('any value can be tracked, and one that the store refuses does not sink its batch', async () => {
  const errors: LicenzoError[] = [];
  const device = await world.activated(await world.sell(), { ...AGREED, onError: (error) => errors.push(error) });
  const loop: Item = {};
  loop.self = loop;
  device.track('odd', {
    loop,
    big: 10n,
    when: new Date(0),
    run: () => 1,
    set: new Set([1]),
    half: '😀'.slice(0, 1),
    password: 'x',
  });
  device.track('');
  device.track('unreadable', {
    get value(): never {
      throw new Error('Not now');
    },
  });
  await device.flush();
  const expected = {
    loop: { self: '[circular]' },
    big: '10',
    when: '1970-01-01T00:00:00.000Z',
    set: [1],
    half: '\ufffd',
    password: '[secret]',
  };
  assert.deepEqual((await stored('odd'))[0]?.properties, expected);
  assert.deepEqual(
    errors.map(({ code }) => code),
    ['invalid_argument', 'report_rejected'],
  );
});

test('a report has its frames, tags and breadcrumbs, and is scrubbed before it leaves', async () => {
  const device = await world.activated(await world.sell(), {
    ...AGREED,
    beforeSend: (report) => (report.message === 'Noise' ? null : report),
  });
  device.setTags({ flow: 'export' });
  device.setContext('board', { owner: 'owner@shop.example' });
  device.addBreadcrumb({ message: 'Paid with 4242 4242 4242 4242', category: 'billing' });
  const save = () => new RangeError('Cannot mail owner@shop.example');
  for (let repeat = 0; repeat < 20; repeat++) device.captureError(save());
  for (const thrown of [new Error('Noise'), null, 404, { reason: 'plain' }]) device.captureError(thrown);
  await device.flush();

  const [{ type, tags, context, breadcrumbs, frames } = {}] = sent('errors');
  assert.deepEqual([type, tags, context], ['RangeError', { flow: 'export' }, { board: { owner: '[email]' } }]);
  assert.equal((breadcrumbs as Item[])[0]?.message, 'Paid with [card]');
  assert.deepEqual(
    { ...(frames as Item[])[0], line: 0 },
    { file: 'typescript/reporting.test.ts', function: 'save', line: 0 },
  );
  const messages = sent('errors').map(({ message }) => message);
  assert.deepEqual([...new Set(messages)], ['Cannot mail [email]', 'null', '404', '{"reason":"plain"}']);
  assert.ok(messages.length <= 2 * 5 + 3, 'five repeats a minute, and the minute may have turned');
  assert.equal((await crashes('Cannot mail [email]')).length, 1);
});

test('scrubbing takes what identifies a person, and leaves what only looks like it', () => {
  for (const [text, expected = text] of [
    ['/users/jörg+x@bücher.example/profile', '/users/[email]/profile'],
    ['to=owner%40shop.example', 'to=[email]'],
    ['4242-4242-4242-4242, 378282246310005', '[card], [card]'],
    ['GET https://app.example/a?token=abc#b failed', 'GET https://app.example/a failed'],
    ["open '/home/some one/a.txt'", "open '~/a.txt'"],
    ['C:\\Users\\Some One\\a.txt', '~\\a.txt'],
    ['Bearer lzc_abc-DEF_1', 'Bearer [secret]'],
    ['GET /api/reset?token=abc123&user=bob failed', 'GET /api/reset failed'],
    ['reset.php?u=bob, /find?bob and /back#access_token=abc', 'reset.php /find and /back'],
    ['Authorization: Bearer a.b-c/d==', 'Authorization: Bearer [secret]'],
    ['authorization: Basic Ym9iOng=', 'authorization: Basic [secret]'],
    ['expired: eyJhbGciOi.eyJzdWIi.c2ln', 'expired: [secret]'],
    ['postgres://bob:pw@localhost/app', 'postgres://localhost/app'],
    ['api_key=abc&n=1 {"password": "a b"}', 'api_key=[secret]&n=1 {"password": [secret]}'],
    ['key 8XL2-Z9BM-2DVR-E6JG', 'key [secret]'],
    ['Read/write? The Basic plan has #3, not B13EC892-3A2E-43A2-9F67-268773E2B42D'],
    ['Unexpected token: }'],
    ['order 4242424242424241 at 1800000000000'],
    ['react@19.1.0 in https://app.example/home/page'],
  ] as [string, string?][]) {
    assert.equal(scrubText(text), expected);
  }
});

test("each engine's stack gives the same frames", () => {
  const file = 'https://app.example:8443/main.js';
  const stacks = [
    `Error: at a@b:1:2\n    at async save (${file}:7:3)\n    at ${file}:9:1`,
    `save@${file}:7:3\n@${file}:9:1\n`,
  ];
  for (const stack of stacks)
    assert.deepEqual(framesOf(stack), [
      { file, line: 7, function: 'save' },
      { file, line: 9 },
    ]);
});

test('a device keeps its reports through an outage and a restart, and heeds Retry-After', async () => {
  const storage = memoryStorage();
  const first = await world.activated(await world.sell(), { ...AGREED, storage });
  relay.takeRoutes();
  relay.interference = answer(503, '', { 'retry-after': '600' });
  first.track('kept');
  await first.flush();
  await first.stop();
  assert.deepEqual(relay.takeRoutes(), ['/events']);

  await relay.restore();
  const second = world.device({ ...AGREED, storage });
  await second.initialize();
  await second.flush();
  assert.equal((await stored('kept')).length, 1);
});

test('a crash still ends the program, and is reported at its next start', async () => {
  const [folder, script] = [path.join(world.folder, 'crash'), path.join(world.folder, 'crash.mjs')];
  await world.activated(await world.sell(), { storage: fileStorage(folder) });
  await writeFile(
    script,
    `import { DeviceClient, fileStorage } from ${JSON.stringify(path.join(SDK, 'dist/node.js'))};
    const options = ${JSON.stringify({ ...AGREED, store: world.store, captureUncaught: true })};
    await new DeviceClient({ ...options, storage: fileStorage(${JSON.stringify(folder)}) }).start();
    throw new Error('Out of ink');`,
  );
  assert.equal((await new Program(process.execPath, [script]).end()).status, 1);
  await world.device({ ...AGREED, storage: fileStorage(folder) }).start();
  await eventually(async () => (await crashes('Out of ink'))[0]?.level === 'fatal');
});

test('a page reports as its customer, and can have it all erased', async () => {
  const page = world.page(await world.sell(), AGREED);
  page.track('erased');
  await page.flush();
  assert.equal((await stored('erased')).length, 1);
  await page.forget();
  assert.deepEqual([await stored('erased'), page.consent()], [[], { events: false, errors: false }]);
  await failure(world.device().forget(), 'invalid_state');
});

test("in Chromium, the app's own uncaught errors are captured, and the last event leaves with the page", async (t) => {
  const { token } = await world.backend.createCustomerToken({ email: (await world.sell()).email });
  await world.servePage(
    `<button onclick="throw new Error('Of another plugin')">Other</button><button id="own" hidden>Own</button>`,
    `const options = ${JSON.stringify({ ...AGREED, url: world.server.url })};
    globalThis.licenzo = new CustomerClient({ ...options, getToken: () => '${token}', captureUncaught: /main\\.js/ });
    await licenzo.start();
    own.hidden = false;
    own.onclick = () => { Promise.reject(new Error('Rejected')); throw new Error('Thrown'); };`,
  );
  const browser = await launchBrowser();
  t.after(() => browser.close());
  const page = await browser.newPage();
  await page.goto(relay.url);
  await page.getByText('Own').waitFor();
  await page.getByText('Other').click();
  await page.getByText('Own').click();
  await eventually(async () => (await crashes('Rejected')).length + (await crashes('Thrown')).length === 2);
  assert.deepEqual(await crashes('Of another plugin'), []);

  await page.evaluate("licenzo.track('left'); location.href = 'about:blank'");
  await eventually(async () => (await stored('left')).length === 1);
});

test('a batch is not tried again once consent is withdrawn, on a page or a device', async () => {
  const sale = await world.sell();
  const options = { ...AGREED, retries: 2 };
  const expired = answer(401, { code: 'invalid_token', message: 'Expired.' });
  const busy = answer(503, '', { 'retry-after': '1' });
  for (const [client, refusal] of [
    [await world.activated(sale, options), busy],
    [world.page(sale, { ...options, url: relay.url }), busy],
    [world.page(sale, { ...options, url: relay.url }), expired],
  ] as const) {
    relay.takeRoutes();
    relay.interference = (call, forward) => {
      relay.interference = undefined;
      client.consent({ events: false });
      client.consent({ events: true });
      return refusal(call, forward);
    };
    client.track('taken.back');
    await client.flush();
    assert.deepEqual([relay.takeRoutes(), await stored('taken.back')], [['/events'], []]);
  }
});

test('saved reports wait for the answer about consent, and only a no erases them', async () => {
  for (const errors of [true, false]) {
    const [storage, message] = [memoryStorage(), `Saved, then ${String(errors)}`];
    const first = await world.activated(await world.sell(), { ...AGREED, storage });
    relay.interference = answer(503, '', { 'retry-after': '600' });
    first.captureError(new Error(message));
    await first.stop();
    await relay.restore();

    const second = world.device({ storage });
    await second.initialize();
    await second.flush();
    const saved = async () => (await storage.getItem(`licenzo-${world.product.uuid}-reports`))?.includes(message);
    assert.deepEqual([await saved(), await crashes(message)], [true, []]);
    second.consent({ errors });
    await second.flush();
    assert.deepEqual([await saved(), (await crashes(message)).length], [false, Number(errors)]);
  }
});

test("a device's own key is scrubbed, whatever its shape and however it is typed", async () => {
  const device = await world.activated(await world.sell({}, { key: 'old.shop-00a7f3' }), AGREED);
  device.captureMessage('Refused: OLD SHOP 00A7F3.', { context: { entered: ['old.shop-00a7f3'] } });
  await device.flush();
  const [{ message, context } = {}] = sent('errors');
  assert.deepEqual([message, context], ['Refused: [secret].', { entered: ['[secret]'] }]);
});
