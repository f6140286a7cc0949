// A page whose answers come late or out of order, whose customer changes, or that nobody keeps current.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../support/waiting.ts';
import { DAY, failure, heldAnswers, HOUR, setClock, World } from './harness/world.ts';

const world = await World.start();
const { backend } = world;
const { api } = world.server;
const tokenFor = async (email: string) => (await backend.createCustomerToken({ email })).token;
const usedBy = async ({ email }: { email: string }) => (await backend.check({ email }, 'credits')).balance?.used;

/** A page whose token has run out, and whose back end now knows another customer, or none. */
async function afterSwitch(signedIn = true) {
  const [former, next] = [await world.sell(), await world.sell()];
  const [old, fresh] = [await tokenFor(former.email), signedIn ? await tokenFor(next.email) : null];
  const asNext: unknown[] = [];
  let hasSwitched = false;
  const page = world.page(former, {
    consent: { events: true },
    getToken: () => (hasSwitched ? fresh : old),
    fetch: async (url, init) => {
      if (new Headers(init?.headers).get('authorization') !== `Bearer ${old}`) asNext.push(url);
      else if (hasSwitched) return Response.json({ code: 'invalid_token', message: 'Expired.' }, { status: 401 });
      return fetch(url, init);
    },
  });
  await page.refresh();
  hasSwitched = true;
  return { page, next, asNext };
}

test('no call is repeated as whoever has signed in since, and the former customer is forgotten', async () => {
  const spending = await afterSwitch();
  await failure(spending.page.consume('credits', { amount: 2 }), 'aborted');
  assert.equal(await usedBy(spending.next), 0);

  const [erasing, reporting, checking] = [await afterSwitch(), await afterSwitch(), await afterSwitch()];
  await failure(erasing.page.forget(), 'aborted');
  reporting.page.track('of.the.former');
  await reporting.page.flush();
  assert.equal((await checking.page.check('sync')).error?.code, 'aborted');
  const signedOut = await afterSwitch(false);
  await failure(signedOut.page.refresh(), 'aborted');

  for (const { page, asNext } of [spending, erasing, reporting, checking, signedOut]) {
    assert.deepEqual([asNext, page.consent().events, page.isEntitled()], [[], false, false]);
  }
  assert.equal((await spending.page.consume('credits')).used, 1, 'a new call is for the new customer');
});

test('a call that is waiting when reset() comes is not made for the next customer', async () => {
  const sale = await world.sell();
  const page = world.page(sale);
  const calls = [failure(page.consume('credits'), 'aborted'), failure(page.forget(), 'aborted')];
  await page.reset();
  await Promise.all(calls);
  assert.equal(await usedBy(sale), 0);
});

test("a token's subject outlasts becoming a customer, and cannot be swapped", async () => {
  const email = 'soon@example.com';
  const subjectOf = (token: string) => token.split('_')[1] ?? '';
  const before = await tokenFor(email);
  await world.sell({}, { email });
  const [after, other] = [await tokenFor('Soon@Example.com'), await tokenFor('other@example.com')];
  assert.match(subjectOf(before), /^[0-9a-f]{16}$/);
  assert.equal(subjectOf(after), subjectOf(before));
  assert.notEqual(subjectOf(other), subjectOf(before));
  const swapped = after.replace(subjectOf(after), subjectOf(other));
  await failure(world.page({ email }, { getToken: () => swapped }).refresh(), 'invalid_token');
});

test('the refresh that left last wins, whichever lands first', async () => {
  for (const order of [
    [0, 1],
    [1, 0],
  ] as const) {
    const [email, held, plan] = [`racing${order[0]}@example.com`, heldAnswers(2), await world.plan()];
    const page = world.page({ email }, { fetch: held.fetch });
    const refreshes = [page.refresh()];
    await held.reach(1);
    await api.createLicense(plan, { email });
    refreshes.push(page.refresh());
    await held.reach(2);
    for (const at of order) {
      held.release(at);
      await refreshes[at];
    }
    assert.deepEqual([(await refreshes[1])?.product.allowed, page.isEntitled()], [true, true]);
  }
});

test('overlapping draws leave the true balance, and an older refresh does not undo a draw', async () => {
  const page = world.page(await world.sell());
  await page.refresh();
  await Promise.all([1, 2, 3].map(() => page.consume('credits')));
  assert.equal(page.access('credits').balance?.used, 3);

  const held = heldAnswers(1);
  const slow = world.page(await world.sell(), { fetch: held.fetch });
  const refreshing = slow.refresh();
  await held.reach(1);
  await slow.consume('credits');
  held.release(0);
  await refreshing;
  assert.equal(slow.access('credits').balance?.used, 1);
});

test('a failed refresh does not deny a page whose stream is healthy, and a heartbeat clears the error', async () => {
  const sale = await world.sell();
  let isDown = false;
  const page = world.page(sale, {
    graceSeconds: 0,
    pollSeconds: 3600,
    fetch: (url, init) => (isDown ? Promise.reject(new Error('Down')) : fetch(url, init)),
  });
  await page.start();
  await world.act(sale, 'overrides', { feature: 'pdf' });
  await eventually(() => page.isEntitled('pdf'));
  isDown = true;
  await failure(page.refresh(), 'network_error');
  assert.deepEqual([page.isEntitled('pdf'), page.entitlements.error?.code], [true, 'network_error']);
  await eventually(() => page.entitlements.error === null);
  assert.equal(page.isEntitled('pdf'), true);
});

test('the answer of a page that is stopped, or was never started, ages', async () => {
  const sale = await world.sell();
  await world.act(sale, 'overrides', { feature: 'pdf', ends_at: new Date(Date.now() + HOUR / 2).toISOString() });
  const [stopped, unstarted] = [world.page(sale), world.page(sale)];
  await Promise.all([stopped.start(), unstarted.refresh()]);
  await stopped.stop();
  for (const [offset, expected] of [
    [0, [null, null]],
    [0.75 * HOUR, ['expired', null]],
    [463 * DAY, ['unavailable', 'unavailable']],
  ] as const) {
    setClock(offset);
    for (const page of [stopped, unstarted])
      assert.deepEqual([page.access('pdf').reason, page.access('sync').reason], expected);
  }
  const starting = stopped.start();
  assert.equal(stopped.isEntitled(), false, 'starting does not revive it');
  assert.equal((await starting).product.allowed, true);
});

test('stop() ends the retries of a poll', async () => {
  let calls = 0;
  const busy = () => {
    calls++;
    return Promise.resolve(new Response('', { status: 503, headers: { 'retry-after': '1' } }));
  };
  const page = world.page(await world.sell(), { retries: 2, fetch: busy });
  const starting = page.start();
  await eventually(() => calls === 1);
  await page.stop();
  await starting;
  await sleep(1200);
  assert.equal(calls, 1);
});
