// A real store with one product, and a relay in front of it that a test can make misbehave.

import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { after, afterEach, mock } from 'node:test';
import {
  type Client,
  CustomerClient,
  type CustomerOptions,
  LicenzoError,
} from '../../../../sdk/typescript/src/index.ts';
import { DeviceClient, type DeviceOptions, memoryStorage } from '../../../../sdk/typescript/src/node.ts';
import { BackendClient } from '../../../../sdk/typescript/src/server.ts';
import { repositoryRoot } from '../../support/processes.ts';
import { type License, type Plan, type Product, Server } from '../../support/server.ts';
import { eventually } from '../../support/waiting.ts';
import { answer } from '../../wordpress/harness/interference.ts';
import { type Interference, Relay } from '../../wordpress/harness/relay.ts';

export const SDK = path.join(repositoryRoot, 'sdk/typescript');
export const SLUG = 'sketchpad';
export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

/** Every plan has all of these but `pdf`. */
const FEATURES = [
  ['sync', 'boolean', {}],
  ['limits', 'static', { config: { max_boards: 25 } }],
  ['credits', 'metered', { amount: 10, period: 'P1M' }],
  ['workers', 'pool', { amount: 3 }],
  ['pdf', 'boolean', null],
] as const;

export interface Sale extends License {
  email: string;
  plan: string;
  credential: string;
}

export class World {
  readonly backend: BackendClient;
  private readonly clients: Client[] = [];

  private constructor(
    readonly server: Server,
    readonly relay: Relay,
    readonly product: Product,
    readonly folder: string,
  ) {
    this.backend = new BackendClient({ url: server.url, token: server.api.token, product: SLUG });
  }

  /** It lasts as long as the test file. */
  static async start(serveArgs: string[] = []): Promise<World> {
    const [server, relay] = await Promise.all([Server.start(serveArgs), Relay.start()]);
    relay.storePort = Number(new URL(server.url).port);
    const product = await server.api.createProduct({ name: 'Sketchpad', slug: SLUG, type: 'app' });
    for (const [key, type] of FEATURES)
      await server.api.call('POST', `/products/${SLUG}/features`, { key, name: key, type });
    const world = new World(server, relay, product, await mkdtemp(path.join(tmpdir(), 'licenzo-typescript-')));
    afterEach(async () => {
      mock.restoreAll();
      await relay.restore();
      await Promise.all(world.clients.splice(0).map((client) => client.stop()));
      relay.takeRoutes();
    });
    after(() => Promise.all([relay.stop(), server.stop(), rm(world.folder, { recursive: true, force: true })]));
    return world;
  }

  /** The product as an app would pin it, behind the relay. */
  get store() {
    return { url: this.relay.url, product: this.product.uuid, publicKeys: [this.product.public_key] };
  }

  async plan(fields: object = {}): Promise<Plan> {
    const plan = await this.server.api.createPlan(this.product, { name: `Plan ${randomUUID()}`, ...fields });
    for (const [key, , terms] of FEATURES) {
      if (terms) await this.server.api.call('PUT', `/plans/${plan.uuid}/entitlements/${key}`, terms);
    }
    return plan;
  }

  /** A license for a new customer, on a plan of its own with one seat. */
  async sell(planFields: object = {}, fields: object = {}): Promise<Sale> {
    const { api } = this.server;
    const license = await api.createLicense(await this.plan(planFields), {
      email: `${randomUUID()}@example.com`,
      ...fields,
    });
    return { ...license, ...(await api.call<object>('GET', `/licenses/${license.id}/credential`)) } as Sale;
  }

  /** Such as `revoke`, or `overrides` with its body. */
  act(license: License, route: string, body?: object): Promise<unknown> {
    return this.server.api.call('POST', `/licenses/${license.id}/${route}`, body);
  }

  device(options: Partial<DeviceOptions> = {}): DeviceClient {
    return this.own(new DeviceClient({ store: this.store, storage: memoryStorage(), retries: 0, ...options }));
  }

  async activated(sale: Sale, options: Partial<DeviceOptions> = {}): Promise<DeviceClient> {
    const device = this.device(options);
    await device.activate(sale.key);
    return device;
  }

  /** Not behind the relay, which cannot pass a stream on. */
  page({ email }: { email: string }, options: Partial<CustomerOptions> = {}): CustomerClient {
    const getToken = async () => (await this.backend.createCustomerToken({ email })).token;
    return this.own(new CustomerClient({ url: this.server.url, getToken, retries: 0, ...options }));
  }

  /** Has the relay serve a page on an origin that the store allows. Its script is given `CustomerClient`. */
  async servePage(html: string, script: string): Promise<void> {
    await this.server.api.call('PUT', '/allowed-origins', { origins: [this.relay.url] });
    const asScript = { 'content-type': 'text/javascript; charset=utf-8' };
    const files: Record<string, Interference> = {
      '/': answer(
        200,
        `<!doctype html><link rel="icon" href="data:,">${html}<script type="module" src="/main.js"></script>`,
      ),
      '/main.js': answer(200, `import { CustomerClient } from '/licenzo.js';\n${script}`, asScript),
      '/licenzo.js': answer(200, await readFile(path.join(SDK, 'dist/licenzo.min.js'), 'utf8'), asScript),
    };
    this.relay.interference = (call, forward) => (files[call.path] ?? forward)(call, forward);
  }

  /** Stops it when the test ends. */
  own<T extends Client>(client: T): T {
    this.clients.push(client);
    return client;
  }
}

const realNow = Date.now.bind(Date);

/** Sets this process's clock off by so much, until the test ends. The store's stays right. */
export function setClock(offsetMs: number): void {
  mock.restoreAll();
  mock.method(Date, 'now', () => realNow() + offsetMs);
}

/** Asserts that it fails with this code, and gives the error. */
export async function failure(work: Promise<unknown> | (() => unknown), code: string): Promise<LicenzoError> {
  const outcome = await (typeof work === 'function' ? Promise.resolve().then(work) : work).then(
    () => 'no error',
    (error: unknown) => error,
  );
  assert.ok(outcome instanceof LicenzoError, `expected ${code}, and got ${String(outcome)}`);
  assert.equal(outcome.code, code, outcome.message);
  return outcome;
}

/** A `fetch` whose first calls reach the store at once, but whose answers wait for `release`. */
export function heldAnswers(count: number, isHeld = () => true) {
  const waiting: (() => void)[] = [];
  const holding: typeof fetch = async (url, init) => {
    const response = await fetch(url, init);
    if (waiting.length < count && isHeld()) await new Promise<void>((resolve) => waiting.push(resolve));
    return response;
  };
  return {
    fetch: holding,
    reach: (answers: number) => eventually(() => waiting.length === answers),
    release: (at: number) => waiting[at]?.(),
  };
}
