// What a store talks to, on loopback: a real SMTP server, and plain HTTP servers.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import type { TestContext } from 'node:test';
import PostalMime, { type Email } from 'postal-mime';
import { SMTPServer } from 'smtp-server';
import { environment, run } from '../support/processes.ts';
import { eventually } from '../support/waiting.ts';

const LOGIN = { username: 'store@vendor.example', password: 'p@ss/word#1' };

/** Mail and webhooks are sent by background jobs, which a busy machine can delay. */
export const DELIVERY_MS = 60_000;

export async function arrival<T>(items: T[], matches: (item: T) => boolean): Promise<T> {
  const complaint = () => `nothing of the kind arrived among ${JSON.stringify(items)}`;
  await eventually(() => items.some(matches), { patienceMs: DELIVERY_MS, complaint });
  const found = items.find(matches);
  assert.ok(found);
  return found;
}

/**
 * It asks for a password, and offers TLS from the first byte, after STARTTLS, or never. Servers that
 * are started afterwards trust its certificate.
 */
export async function mailServer(
  t: { after(work: () => Promise<void>): void },
  tls: 'implicit' | 'starttls' | 'never' = 'implicit',
): Promise<{ args: string[]; mails: Email[]; logins: { encrypted: boolean }[] }> {
  const folder = await mkdtemp(path.join(tmpdir(), 'licenzo-smtp-'));
  t.after(() => rm(folder, { recursive: true }));
  const [key, cert] = [path.join(folder, 'key.pem'), path.join(folder, 'cert.pem')];
  await run('openssl', [
    ...'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=mail'.split(' '),
    ...['-addext', 'subjectAltName=IP:127.0.0.1', '-addext', 'basicConstraints=CA:FALSE', '-keyout', key, '-out', cert],
  ]);
  environment.SSL_CERT_FILE = cert;
  const mails: Email[] = [];
  const logins: { encrypted: boolean }[] = [];
  const server = new SMTPServer({
    secure: tls === 'implicit',
    disabledCommands: tls === 'never' ? ['STARTTLS'] : [],
    // So that it is the store that has to insist on TLS.
    allowInsecureAuth: true,
    key: await readFile(key),
    cert: await readFile(cert),
    disableReverseLookup: true,
    onAuth({ username, password }, session, done) {
      logins.push({ encrypted: session.secure });
      if (username === LOGIN.username && password === LOGIN.password) done(null, { user: username });
      else done(new Error('Wrong password'));
    },
    onData(stream, _session, done) {
      text(stream)
        .then(async (raw) => mails.push(await PostalMime.parse(raw)))
        .then(() => {
          done();
        }, done);
    },
  });
  // A store hangs up when it refuses the certificate or is stopped. Unheard, that would end the run.
  server.on('error', () => undefined);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(
    () =>
      new Promise<void>((closed) => {
        server.close(closed);
      }),
  );
  const login = `${encodeURIComponent(LOGIN.username)}:${encodeURIComponent(LOGIN.password)}`;
  const { port } = server.server.address() as AddressInfo;
  const host = `${login}@127.0.0.1:${port}`;
  const url = tls === 'implicit' ? `smtps://${host}` : `smtp://${host}?tls=required`;
  return { args: [`--smtp-url=${url}`, `--mail-from=${LOGIN.username}`], mails, logins };
}

/** Gives the server's address. */
export async function httpServer(
  t: TestContext,
  serve: (request: IncomingMessage, body: string, response: ServerResponse) => unknown,
): Promise<string> {
  const server = createServer((request, response) => {
    void text(request).then(
      (body) => serve(request, body, response),
      // The store was stopped in mid-request.
      () => response.destroy(),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => {
    server.close().closeAllConnections();
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
