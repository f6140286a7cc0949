// A vendor's back end at its smallest: it serves the page, and gets the page its customer token.

import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { env } from 'node:process';
import { BackendClient } from '@licenzo/client/server';

const { STORE = 'http://127.0.0.1:8080', TOKEN, PORT = '3000' } = env;
const { PRODUCT = 'invoice-builder-pro', FEATURE = 'white-label', EMAIL = 'demo@example.com' } = env;

const licenzo = new BackendClient({ url: STORE, token: TOKEN, product: PRODUCT });
const file = (path) => readFile(new URL(path, import.meta.url));

const routes = {
  'GET /': async () => ['text/html', await file('index.html')],
  'GET /licenzo.min.js': async () => ['text/javascript', await file('../dist/licenzo.min.js')],
  'GET /settings': () => ['application/json', JSON.stringify({ store: STORE, feature: FEATURE })],
  // A real app takes the customer from its own session, and never from the request.
  'POST /token': async () => ['application/json', JSON.stringify(await licenzo.createCustomerToken({ email: EMAIL }))],
};

createServer(async (request, response) => {
  const route = routes[`${request.method} ${request.url}`];
  if (!route) return response.writeHead(404).end();
  try {
    const [type, body] = await route();
    response.writeHead(200, { 'content-type': type, 'cache-control': 'no-store' }).end(body);
  } catch (error) {
    console.error(error);
    response.writeHead(502).end();
  }
}).listen(Number(PORT), '127.0.0.1', () => console.log(`Open http://127.0.0.1:${PORT}`));
