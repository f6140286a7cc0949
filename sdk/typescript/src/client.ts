// What a page and a device have in common.

import {
  type Access,
  accessTo,
  type Balance,
  type Drawn,
  type DrawOptions,
  type Entitlements,
  featureKey,
  LOADING,
  orDenied,
  readBalance,
  units,
} from './access.js';
import { type Assertion, holds } from './assertions.js';
import * as checkouts from './checkouts.js';
import { randomId } from './crypto.js';
import { asError, LicenzoError } from './error.js';
import { Http, type HttpOptions, type Json, storeUrl } from './http.js';
import { ROOT } from './protocol.js';
import { Reporter, type ReportingOptions } from './reporting/reporter.js';

export interface ClientOptions extends HttpOptions, ReportingOptions {}

export type Listener = (entitlements: Entitlements) => void;

/** The same failure again is no change. */
const comparable = (entitlements: Entitlements) =>
  JSON.stringify(entitlements, (_, value: unknown) => (value instanceof LicenzoError ? value.code : value));

export abstract class Client extends Reporter {
  protected readonly http: Http;
  protected readonly api: string;
  readonly #listeners = new Set<Listener>();
  #entitlements = LOADING;
  #goodUntil = Infinity;

  constructor(url: string, options: ClientOptions) {
    super(options);
    this.http = new Http(options);
    this.api = storeUrl(url) + ROOT;
  }

  /** Loads the entitlements, and keeps them current until `stop`. An outage does not reject it. */
  abstract start(): Promise<Entitlements>;

  /** Ends the work in the background, and sends the reports that wait. */
  abstract stop(): Promise<void>;

  /** Asks the store now. */
  abstract refresh(): Promise<Entitlements>;

  /** What follows from what is known, and the time until which it does. */
  protected abstract judge(now: number): [Entitlements, number];

  protected abstract ask(feature: string | undefined, amount: number): Promise<Access>;

  protected abstract draw(route: string, body: Json): Promise<Drawn>;

  get entitlements(): Entitlements {
    // Timers stand still while a computer sleeps.
    if (Date.now() >= this.#goodUntil) this.publish();
    return this.#entitlements;
  }

  /** From memory, with no call. Takes a feature's key or an assertion; without one, asks about the product. */
  isEntitled(assertion?: Assertion): boolean {
    return holds(this.entitlements, assertion);
  }

  /** From memory, with the reason and the balance. */
  access(feature?: string): Access {
    return accessTo(this.entitlements, feature);
  }

  /** Asks the store. If that cannot be done, the answer is no, for the reason `unavailable`. */
  check(feature?: string, { amount }: { amount?: number } = {}): Promise<Access> {
    return orDenied(feature, () => this.ask(feature === undefined ? feature : featureKey(feature), units(amount)));
  }

  /** Returns what removes the listener. */
  onChange(listener: Listener): () => void {
    const own: Listener = (entitlements) => {
      listener(entitlements);
    };
    this.#listeners.add(own);
    return () => void this.#listeners.delete(own);
  }

  /** Uses up units of a metered feature, or records a use of a boolean one. */
  consume(feature: string, options?: DrawOptions): Promise<Drawn> {
    return this.#draw('consume', feature, options);
  }

  /** Takes units from a pool until they are returned. */
  checkoutUnits(feature: string, options?: DrawOptions): Promise<Drawn> {
    return this.#draw('checkout', feature, options);
  }

  returnUnits(feature: string, options?: DrawOptions): Promise<Drawn> {
    return this.#draw('return', feature, options);
  }

  /** Starts a purchase. Send the buyer to its `url`. */
  startCheckout(request: checkouts.CheckoutRequest): Promise<checkouts.Checkout> {
    return checkouts.start(this.http, this.api, request);
  }

  getCheckout(id: string): Promise<checkouts.Checkout> {
    return this.http.retrying(() => checkouts.get(this.http, this.api, id));
  }

  /** Polls until the checkout has completed or failed. What it bought is in force by then. */
  async waitForCheckout(id: string, options: checkouts.WaitOptions = {}): Promise<checkouts.Checkout> {
    const checkout = await checkouts.wait(this.http, this.api, id, options);
    // The purchase stands even if this fails, and `entitlements.error` tells of that.
    if (checkout.license) await this.refresh().catch(() => undefined);
    return checkout;
  }

  /** Call it whenever what `judge` goes by has changed. */
  protected publish(): Entitlements {
    const [next, goodUntil] = this.judge(Date.now());
    this.#goodUntil = goodUntil;
    if (comparable(next) !== comparable(this.#entitlements)) {
      this.#entitlements = next;
      // Later, since a getter may be what brought us here, in the middle of a render.
      queueMicrotask(() => {
        for (const listener of [...this.#listeners]) {
          try {
            if (this.#listeners.has(listener)) listener(next);
          } catch (error) {
            this.fail(asError(error, 'invalid_argument'));
          }
        }
      });
    }
    return this.#entitlements;
  }

  /** Reads a draw's answer. A replayed one is as old as its first time, and so is not noted. */
  protected drawn(data: Json, note: (balance: Balance) => void): Drawn {
    const { replayed, ...balance } = readBalance(data);
    if (!replayed) {
      note(balance);
      this.publish();
    }
    return { ...balance, replayed };
  }

  async #draw(verb: string, feature: string, { amount, idempotencyKey }: DrawOptions = {}): Promise<Drawn> {
    const body = { amount: units(amount), idempotency_key: idempotencyKey ?? randomId() };
    return this.draw(`/features/${featureKey(feature)}/${verb}`, body);
  }
}
