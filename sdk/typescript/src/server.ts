// The client for the vendor's back end. It holds a management token, and must stay off pages.

import {
  type Access,
  camelCased,
  type Drawn,
  type DrawOptions,
  type Entitlements,
  nothing,
  orDenied,
  readAccess,
  readBalance,
  units,
} from './access.js';
import { type Assertion, holds } from './assertions.js';
import { randomId } from './crypto.js';
import { ensure, isOutage } from './error.js';
import { Http, type HttpOptions, isObject, type Json, parse, refusal, storeUrl } from './http.js';

export * from './shared.js';

export interface BackendOptions extends HttpOptions {
  /** The store's public URL. */
  url: string;
  /** A management token: `licenses:read` to check, `licenses:write` for the rest. */
  token: string;
  /** The product's slug or uuid. */
  product: string;
}

export type Customer = { email: string } | { externalId: string } | { id: number };

export interface TokenOptions {
  /** From 5 to 3,600; 900 by default. */
  expiresInSeconds?: number;
  /** Keeps the page from consuming, checking out and returning. */
  readOnly?: boolean;
}

export interface UsagePeriod {
  /** The license's id. */
  license: number;
  startsAt: string;
  endsAt: string | null;
  /** Whether its figures are final. */
  closed: boolean;
  used: number;
  overage: number;
  overageCarried: boolean;
}

function named(customer: Customer): Json {
  const { email, externalId, id } = (isObject(customer) ? customer : {}) as Json;
  const given = [email, externalId, id].filter((name) => name !== undefined);
  ensure(given.length === 1 && given[0], 'Name the customer by one of email, externalId and id.');
  return { email, external_id: externalId, customer: id };
}

export class BackendClient {
  readonly #http: Http;
  readonly #api: string;
  readonly #token: string;
  readonly #product: string;

  constructor(options: BackendOptions) {
    const { url, token, product } = options;
    ensure(typeof token === 'string' && /^[!-~]+$/.test(token.trim()), 'token must be a management token.');
    ensure(typeof product === 'string' && product.trim(), "product must be the product's slug or uuid.");
    [this.#http, this.#api, this.#token, this.#product] = [
      new Http(options),
      `${storeUrl(url)}/api/v1`,
      token.trim(),
      product,
    ];
  }

  /** For the signed-in user's page. They need not be a customer yet. */
  async createCustomerToken(
    customer: Customer,
    options: TokenOptions = {},
  ): Promise<{ token: string; expiresAt: string }> {
    const body = {
      product: this.#product,
      ...named(customer),
      expires_in: options.expiresInSeconds,
      read_only: options.readOnly,
    };
    const { token, expires_at: expiresAt } = await this.#call('/customer-tokens', body);
    ensure(
      typeof token === 'string' && typeof expiresAt === 'string',
      'The answer holds no token.',
      'unexpected_answer',
    );
    return { token, expiresAt };
  }

  /** If the store cannot be heard, the answer is no, for the reason `unavailable`. */
  check(customer: Customer, feature?: string, { amount }: { amount?: number } = {}): Promise<Access> {
    return orDenied(feature, async () => {
      // The store takes a blank parameter as left out, and would answer for the whole product.
      ensure(
        feature === undefined || (typeof feature === 'string' && feature.trim()),
        "feature must be a feature's key.",
      );
      return readAccess(
        await this.#get('/access', { product: this.#product, ...named(customer), feature, amount: units(amount) }),
      );
    });
  }

  /** Takes a feature's key or an assertion; without one, asks about the product. */
  async isEntitled(customer: Customer, assertion?: Assertion): Promise<boolean> {
    if (typeof assertion !== 'function') return (await this.check(customer, assertion)).allowed;
    return holds(await this.entitlements(customer), assertion);
  }

  /** All of the customer's access to the product, apart from the plan's name. In an outage it is not `verified`. */
  async entitlements(customer: Customer): Promise<Entitlements> {
    try {
      const who = named(customer);
      const [own, all] = await Promise.all([
        this.#get('/access', { product: this.#product, ...who }),
        this.#list('/entitlements', who),
      ]);
      const features = all.filter((each) => each.product === own.product && each.feature).map(readAccess);
      const byKey = Object.fromEntries(features.map((access) => [access.feature ?? '', access]));
      return { ...nothing('unavailable'), verified: true, product: readAccess(own), features: byKey };
    } catch (error) {
      if (!isOutage(error)) throw error;
      return nothing('unavailable', error);
    }
  }

  /** The first of the customer's licenses that covers the whole amount pays. */
  consume(customer: Customer, feature: string, options?: DrawOptions): Promise<Drawn> {
    return this.#draw('consume', customer, feature, options);
  }

  checkoutUnits(customer: Customer, feature: string, options?: DrawOptions): Promise<Drawn> {
    return this.#draw('checkout', customer, feature, options);
  }

  returnUnits(customer: Customer, feature: string, options?: DrawOptions): Promise<Drawn> {
    return this.#draw('return', customer, feature, options);
  }

  /** The latest periods of each of the customer's licenses. */
  async usage(customer: Customer, feature: string): Promise<UsagePeriod[]> {
    const periods = await this.#list('/access/usage', { product: this.#product, ...named(customer), feature });
    return periods.map(camelCased) as unknown as UsagePeriod[];
  }

  async #draw(verb: string, customer: Customer, feature: string, options: DrawOptions = {}): Promise<Drawn> {
    const draw = { amount: units(options.amount), idempotency_key: options.idempotencyKey ?? randomId() };
    return readBalance(
      await this.#call(`/access/${verb}`, { product: this.#product, ...named(customer), feature, ...draw }),
    );
  }

  async #list(path: string, query: Json): Promise<Json[]> {
    const { data } = await this.#get(path, query);
    ensure(Array.isArray(data), 'The answer holds no list.', 'unexpected_answer');
    return data.filter(isObject);
  }

  #get(path: string, query: Json): Promise<Json> {
    const given = Object.entries(query).filter(([, value]) => value !== undefined);
    return this.#call(`${path}?${new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString()}`);
  }

  async #call(path: string, body?: Json): Promise<Json> {
    const headers = { authorization: `Bearer ${this.#token}`, 'content-type': 'application/json' };
    const init = body ? { method: 'POST', headers, body: JSON.stringify(body) } : { headers };
    const answer = await this.#http.retrying(() => this.#http.send(this.#api + path, init));
    if (answer.status >= 300) throw refusal(answer);
    return parse(answer.text);
  }
}
