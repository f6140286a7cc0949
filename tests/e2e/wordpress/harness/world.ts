// What a suite works with: one store, one site, and the relay between them.

import assert from 'node:assert/strict';
import { after, afterEach, beforeEach } from 'node:test';
import { type License, type ManagementApi, Server } from '../../support/server.ts';
import { Example, type ExampleOptions, RENEW_URL } from './example.ts';
import { Relay } from './relay.ts';
import { Site } from './site.ts';

export interface World {
  api: ManagementApi;
  relay: Relay;
  site: Site;
  /** A new product in the store, with version 1.0.0 on the site but not switched on. */
  copy: (options?: ExampleOptions) => Promise<Example>;
  /** The same, switched on. */
  install: (options?: ExampleOptions) => Promise<Example>;
  /** Ends the license at the store. The site has not heard of it yet. */
  expire: (license: License) => Promise<void>;
}

/** The UTC date that many days from now. */
export function inDays(days: number): string {
  return new Date(Date.now() + days * 86_400_000).toISOString().slice(0, 10);
}

/** Every test gets a fresh site, and fails if PHP raised so much as a notice. */
export async function startWorld({ network = false } = {}): Promise<World> {
  const started: { stop: () => Promise<void> }[] = [];
  const stopAll = () => Promise.all(started.splice(0).map((part) => part.stop()));
  const track = async <T extends (typeof started)[number]>(starting: Promise<T>): Promise<T> => {
    try {
      started.push(await starting);
    } catch (error) {
      await stopAll();
      throw error;
    }
    return starting;
  };

  const relay = await track(Relay.start());
  const { api, url } = await track(Server.start(['--public-url', relay.url]));
  const site = await track(Site.start(network));
  relay.storePort = Number(new URL(url).port);

  after(stopAll);
  beforeEach(async () => {
    relay.calls = [];
    await Promise.all([relay.restore(), site.reset()]);
  });
  afterEach(async () => {
    assert.equal(await site.takePhpErrors(), '');
  });

  let products = 0;
  const copy = async (options: ExampleOptions = {}) => {
    const type = options.type ?? 'plugin';
    const slug = `example-${type}-${++products}`;
    const product = await api.createProduct({
      name: type === 'plugin' ? 'Example Plugin' : 'Example Theme',
      slug,
      type,
    });
    await api.call('PATCH', `/products/${product.uuid}`, { renew_url: RENEW_URL });
    const example = new Example(
      site,
      api,
      relay.url,
      slug,
      product,
      await api.createPlan(product, options.plan),
      options,
    );
    await example.copyToSite();
    return example;
  };

  return {
    api,
    relay,
    site,
    copy,
    install: async (options) => {
      const example = await copy(options);
      await example.switchOn();
      return example;
    },
    expire: (license) => api.call('PATCH', `/licenses/${license.id}`, { expires_at: inDays(-2) }),
  };
}
