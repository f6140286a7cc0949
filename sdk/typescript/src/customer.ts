// The client for a page: it holds a short-lived token for one customer, and never a secret.

import {
  type Access,
  denied,
  type Drawn,
  type Entitlements,
  LOADING,
  nothing,
  readAccess,
  withBalance,
} from './access.js';
import { Client, type ClientOptions } from './client.js';
import { PublicKeys } from './crypto.js';
import { asError, ensure, LicenzoError } from './error.js';
import { eventsOf } from './events.js';
import { type Answer, dataOf, isObject, type Json, type Patience, refusal, whole } from './http.js';
import { askingForSignature, nonceFor, verified } from './protocol.js';
import { after, backoff, sleep, type Timer } from './time.js';

export interface CustomerOptions extends ClientOptions {
  /** The store's public URL. */
  url: string;
  /** Gets a new customer token from your back end, or null if nobody is signed in. */
  getToken: () => Promise<string | null> | string | null;
  /** With the product's keys, an answer counts only if it is signed. Without, TLS vouches for it. */
  publicKeys?: readonly string[];
  /** False polls instead of listening to the event stream. */
  stream?: boolean;
  /** The time between polls while there is no stream. 30 by default. */
  pollSeconds?: number;
  /** How long the last answer counts while the store cannot be heard, or the client is not started. 3,600 by default. */
  graceSeconds?: number;
}

/** The store sends something every 20 seconds. */
const SILENCE_MS = 50_000;
/** Longer than any token lasts. Heartbeats are not signed, and must not keep old news alive for ever. */
const LONGEST_STREAM_MS = 3_700_000;
const STREAM = '/customer/stream';

const isHidden = () => 'document' in globalThis && document.hidden;

/** All that belongs to one signed-in customer. A late answer lands in the session that asked. */
class Session {
  token: Promise<string | null> | undefined;
  /** Whom the tokens are for. */
  subject: string | undefined;
  known: Entitlements | undefined;
  heardAt = 0;
  error: LicenzoError | null = null;
  /** Whether `known` came since `start`, and so is being kept current. */
  isWatched = false;
  isStreaming = false;
  /** Requests are numbered as they leave, and events as they come, so that none undoes a later one. */
  latest = 0;
  learnt = 0;
  noted = 0;
  /** How many are on their way. */
  refreshes = 0;
  draws = 0;
  /** Whether to refresh once the draws have ended. */
  isInDoubt = false;
}

interface Sending extends Patience {
  /** A report is not, so that it can leave as the page does. */
  signed?: boolean;
}

export class CustomerClient extends Client {
  readonly #options: CustomerOptions;
  readonly #keys: PublicKeys | undefined;
  #session = new Session();
  #watching: AbortController | undefined;
  #streamNotBefore = 0;

  /** Makes no call, so it is safe in a module that a server renders. */
  constructor(options: CustomerOptions) {
    super(options.url, options);
    ensure(typeof options.getToken === 'function', 'getToken must be a function.');
    ensure((options.pollSeconds ?? 1) > 0, 'pollSeconds must be above 0.');
    ensure((options.graceSeconds ?? 0) >= 0, 'graceSeconds must not be negative.');
    this.#options = options;
    this.#keys = options.publicKeys && new PublicKeys(options.publicKeys);
  }

  start(): Promise<Entitlements> {
    this.listen(true);
    if ('document' in globalThis) document.addEventListener('visibilitychange', this.#rewatch);
    return this.#watch();
  }

  stop(): Promise<void> {
    this.listen(false);
    if ('document' in globalThis) document.removeEventListener('visibilitychange', this.#rewatch);
    this.#watching?.abort();
    this.#watching = undefined;
    this.#session.isWatched = this.#session.isStreaming = false;
    this.publish();
    return this.flush();
  }

  /** Call it when someone signs in or out. It forgets the former customer at once, and their consent. */
  async reset(): Promise<Entitlements> {
    this.#session = new Session();
    this.resets++;
    this.consent({ events: false, errors: false });
    void this.clearReports();
    this.publish();
    return this.#watching ? this.#watch() : this.entitlements;
  }

  refresh(): Promise<Entitlements> {
    return this.#refresh();
  }

  protected judge(now: number): [Entitlements, number] {
    const { known, heardAt, error, isWatched, isStreaming } = this.#session;
    if (!known) return [error ? nothing('unavailable', error) : LOADING, Infinity];
    if (isWatched && !error) return [known, Infinity];
    // Even without grace, an answer lasts long enough to be read, and a stream until its next heartbeat is overdue.
    const shortest = isStreaming ? SILENCE_MS : error ? 0 : 1000;
    const graceEnds = heardAt + Math.max(shortest, (this.#options.graceSeconds ?? 3600) * 1000);
    if (now >= graceEnds) return [nothing('unavailable', error), Infinity];
    // Only now does this computer's clock get a say. It is wrong if the store allowed what had ended by it.
    let goodUntil = graceEnds;
    const aged = (access: Access): Access => {
      const end = access.allowed && access.expiresAt ? Date.parse(access.expiresAt) : Infinity;
      if (end <= heardAt) return access;
      if (end <= now) return { ...access, allowed: false, reason: 'expired', status: null };
      goodUntil = Math.min(goodUntil, end);
      return access;
    };
    const features = Object.fromEntries(Object.entries(known.features).map(([key, access]) => [key, aged(access)]));
    return [{ ...known, error, product: aged(known.product), features }, goodUntil];
  }

  protected async ask(feature: string | undefined, amount: number): Promise<Access> {
    const session = this.#session;
    try {
      const data = await this.#post(session, '/customer/access', { feature, amount });
      this.#ensureCurrent(session);
      return data ? readAccess(data) : denied('no_customer', feature);
    } catch (cause) {
      if (session === this.#session) throw cause;
      return { ...denied('unavailable', feature), error: asError(cause) };
    }
  }

  protected async draw(route: string, body: Json): Promise<Drawn> {
    const session = this.#session;
    const number = ++session.latest;
    session.draws++;
    try {
      const data = await this.#post(session, `/customer${route}`, body);
      ensure(data, 'Nobody is signed in.', 'invalid_state');
      const drawn = this.drawn(data, (balance) => {
        const { known } = session;
        const access = known?.features[balance.feature];
        if (!known?.product.allowed || !access || number < Math.max(session.learnt, session.noted)) return;
        session.noted = number;
        session.known = { ...known, features: { ...known.features, [balance.feature]: withBalance(access, balance) } };
      });
      // Another of the customer's licenses may have units left.
      session.isInDoubt ||= drawn.remaining === 0;
      return drawn;
    } finally {
      // There is no telling in which order the store took calls that overlapped.
      session.isInDoubt ||= session.latest > number || session.refreshes > 0;
      if (!--session.draws && session.isInDoubt && session === this.#session) {
        session.isInDoubt = false;
        await this.refresh().catch(() => undefined);
      }
    }
  }

  protected deliver(route: string, body: Json, patience?: Patience): Promise<Json | undefined> {
    return this.#post(this.#session, route, body, { ...patience, signed: false });
  }

  async #refresh(signal?: AbortSignal): Promise<Entitlements> {
    const session = this.#session;
    const number = ++session.latest;
    session.refreshes++;
    try {
      const data = await this.#post(session, '/customer/entitlements', {}, { signal });
      if (number > session.learnt) this.#learn(session, data, number);
      return this.entitlements;
    } catch (cause) {
      const error = asError(cause);
      if (number > session.learnt && error.code !== 'aborted') session.error = error;
      this.publish();
      throw error;
    } finally {
      session.refreshes--;
    }
  }

  /** A browser allows a site few connections, so a hidden tab gives up its stream and polls. */
  readonly #rewatch = () => void this.#watch();

  /** Resolves after the first attempt, and goes on. */
  #watch(): Promise<Entitlements> {
    this.#watching?.abort();
    const { signal } = (this.#watching = new AbortController());
    const first = this.#poll(signal);
    // It ends by being aborted.
    this.#keepCurrent(first, signal).catch(() => undefined);
    return first.then(() => this.entitlements);
  }

  #poll(signal: AbortSignal): Promise<LicenzoError | undefined> {
    return this.#refresh(signal).then(
      () => undefined,
      (error: unknown) => {
        if (!signal.aborted) this.fail(error);
        return asError(error);
      },
    );
  }

  async #keepCurrent(first: Promise<LicenzoError | undefined>, signal: AbortSignal): Promise<never> {
    const { stream = true, pollSeconds = 30 } = this.#options;
    const pollMs = pollSeconds * 1000;
    for (let failures = 0, error = await first; ; error = await this.#poll(signal)) {
      const began = Date.now();
      const streams = !error && stream && this.entitlements.verified && !isHidden() && began >= this.#streamNotBefore;
      const heard = streams && (await this.#stream(signal));
      if (heard && Date.now() - began > 3000) failures = 0;
      await sleep(error || streams ? backoff(failures++, pollMs, error) : pollMs, signal);
    }
  }

  /** Listens until the stream ends, as it does with its token. Tells whether it worked at all. */
  async #stream(signal: AbortSignal): Promise<boolean> {
    const session = this.#session;
    let heard = false;
    const deadline = Date.now() + LONGEST_STREAM_MS;
    try {
      const { headers, verify } = await this.#authorise((await this.#token(session)) ?? '', STREAM, '');
      await this.http.open(this.api + STREAM, { headers, signal }, async (response, allow) => {
        if (!response.ok || !response.body) throw refusal(await whole(response));
        for await (const { event, data = '', signature = '' } of eventsOf(response.body)) {
          allow(Math.min(SILENCE_MS, deadline - Date.now()));
          if (event === 'entitlements') {
            const number = ++session.latest;
            const news = await verify({ status: 200, headers: response.headers, text: data }, signature);
            if (number > session.learnt) this.#learn(session, news, number);
            heard = true;
          }
          // A heartbeat says that the last event still holds, whatever other call has failed since.
          if (heard && !signal.aborted) {
            session.isStreaming = true;
            this.#heard(session);
          }
        }
      });
      session.token = undefined;
    } catch (cause) {
      const error = asError(cause);
      this.#streamNotBefore = Date.now() + (error.retryAfter ?? 0) * 1000;
      if (!signal.aborted) this.fail(error);
    }
    session.isStreaming = false;
    this.publish();
    return heard;
  }

  /** Without `data`, nobody is signed in. */
  #learn(session: Session, data: Json | undefined, number: number): void {
    let known = nothing('no_customer');
    if (data) {
      const listed = Object.entries(isObject(data.features) ? data.features : {});
      const features = Object.fromEntries(listed.map(([key, access]) => [key, readAccess(access)]));
      known = {
        ...known,
        verified: true,
        product: readAccess(data.product),
        plan: data.plan as string | null,
        features,
      };
    }
    [session.known, session.learnt] = [known, number];
    this.#heard(session);
  }

  #heard(session: Session): void {
    [session.heardAt, session.error, session.isWatched] = [Date.now(), null, !!this.#watching];
    this.publish();
  }

  /** Or a call would act for whoever has signed in since. */
  #ensureCurrent(session: Session): void {
    ensure(session === this.#session, 'The customer has changed.', 'aborted');
  }

  /** Calls that start together share one request to the back end. */
  #token(session: Session): Promise<string | null> {
    const fetchToken = async () => {
      let timer: Timer | undefined;
      try {
        // A back end that hangs must not stop every later call with it.
        const late = new Promise<never>((_, reject) => {
          timer = after(this.#options.timeoutMs ?? 10_000, () => {
            reject(new Error('getToken did not finish in time.'));
          });
        });
        const token = await Promise.race([this.#options.getToken(), late]);
        const valid = token === null || (typeof token === 'string' && /^\s*lzc_[\w-]+\s*$/.test(token));
        ensure(valid, 'getToken must return a customer token (lzc_…), or null.');
        // Someone may have signed in or out in another tab, where `reset` does not reach this client.
        const subject = token?.split('_')[1];
        if (subject !== (session.subject ??= subject) && session === this.#session) void this.reset();
        this.#ensureCurrent(session);
        return token?.trim() ?? null;
      } catch (cause) {
        throw asError(cause, 'token_unavailable');
      } finally {
        clearTimeout(timer);
      }
    };
    if (!session.token) {
      const forget = () => (session.token = undefined);
      (session.token = fetchToken()).then((token) => {
        if (token === null) forget();
      }, forget);
    }
    return session.token;
  }

  async #authorise(credential: string, route: string, body: string, signed = true) {
    const keys = signed ? this.#keys : undefined;
    const nonce = keys ? await nonceFor({ route, credential, fingerprint: '', body }) : '';
    return {
      headers: { authorization: `Bearer ${credential}`, ...(keys && (await askingForSignature(keys, nonce))) },
      verify: async (answer: Answer, signature?: string) => {
        if (keys) await verified(keys, nonce, answer, signature);
        return dataOf(answer);
      },
    };
  }

  /** Resolves to nothing if nobody is signed in. */
  async #post(session: Session, route: string, fields: Json, sending: Sending = {}): Promise<Json | undefined> {
    const { signed = true, beforeAttempt } = sending;
    const body = JSON.stringify(fields);
    const attempt = async () => {
      this.#ensureCurrent(session);
      const token = await this.#token(session);
      if (token === null) return undefined;
      const { headers, verify } = await this.#authorise(token, route, body, signed);
      const keepalive = !signed && body.length < 30_000;
      const init = { method: 'POST', headers: { ...headers, 'content-type': 'application/json' }, body, keepalive };
      beforeAttempt?.();
      return verify(await this.http.send(this.api + route, init));
    };
    try {
      return await this.http.retrying(attempt, sending);
    } catch (error) {
      if (!(error instanceof LicenzoError) || error.status !== 401) throw error;
      session.token = undefined;
      return this.http.retrying(attempt, sending);
    }
  }
}
