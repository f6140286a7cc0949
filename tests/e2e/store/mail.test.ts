import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { Server } from '../support/server.ts';
import { eventually } from '../support/waiting.ts';
import { arrival, DELIVERY_MS, mailServer } from './outside.ts';

interface Logged {
  status: string;
  error: string | null;
}

async function sendKey(t: TestContext, args: string[]): Promise<{ server: Server; key: string }> {
  const server = await Server.start(args);
  t.after(() => server.stop());
  const product = await server.api.createProduct({ name: 'Invoice Builder', slug: 'invoices', type: 'plugin' });
  const { id, key } = await server.api.createLicense(await server.api.createPlan(product));
  await server.api.call('POST', `/licenses/${id}/send-key`);
  return { server, key };
}

async function whyItWaits({ api }: Server): Promise<string> {
  let error = '';
  const wasTried = async () => {
    const [mail] = (await api.call<{ data: Logged[] }>('GET', '/emails')).data;
    assert.equal(mail?.status, 'waiting');
    error = mail.error ?? '';
    return mail.error !== null;
  };
  await eventually(wasTried, { patienceMs: DELIVERY_MS, complaint: () => 'the mail was never tried' });
  return error;
}

test('with STARTTLS, the password and the mail are sent once the line is encrypted', async (t) => {
  const { args, mails, logins } = await mailServer(t, 'starttls');
  const { key } = await sendKey(t, args);
  await arrival(mails, (mail) => mail.text?.includes(key) === true);
  assert.deepEqual(logins, [{ encrypted: true }]);
});

test('a mail server that offers no STARTTLS gets no password, and the mail waits', async (t) => {
  const { args, logins } = await mailServer(t, 'never');
  const { server } = await sendKey(t, args);
  assert.match(await whyItWaits(server), /STARTTLS/);
  assert.deepEqual(logins, []);
});

test('a mail server whose certificate is not trusted gets no password, and the mail waits', async (t) => {
  const { args, logins } = await mailServer(t, 'starttls');
  // The store trusts only the latest one.
  await mailServer(t);
  const { server } = await sendKey(t, args);
  assert.match(await whyItWaits(server), /certificate/);
  assert.deepEqual(logins, []);
});
