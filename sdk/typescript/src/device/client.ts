// The client for a desktop app: it takes a seat, and goes on working while the store is away.

import {
  type Access,
  type ActivationState,
  type Balance,
  type Drawn,
  type Entitlements,
  LOADING,
  nothing,
  readBalance,
  withBalance,
} from '../access.js';
import { Client, type ClientOptions } from '../client.js';
import { PublicKeys, randomId, sha256, toBase64, utf8 } from '../crypto.js';
import { asError, ensure, isOutage, type LicenzoError } from '../error.js';
import { dataOf, isObject, type Json, ONCE, parse, type Patience, refusal } from '../http.js';
import { KINDS } from '../reporting/reporter.js';
import type { Storage } from '../storage.js';
import { backoff, inBackground, type Timer } from '../time.js';
import { Cache, type Saved } from './cache.js';
import { Connection, type Exchange, type Seat } from './connection.js';
import { licenseKeyOf, patternOf, readCredential, type StoreIdentity } from './credential.js';
import { type ActivationInfo, infoOf, judge, type LicenseData, refreshDue, type Verdict } from './verdict.js';

export interface DeviceOptions extends ClientOptions {
  /** A license's portable credential. Without `store`, it also says whose word to take. */
  credential?: string;
  /** Ship this in an app whose users enter their own credential or key: it wins over a credential's. */
  store?: StoreIdentity;
  storage: Storage;
  /** Ties the license to this machine. By default a random id in `storage`, which a copy takes along. */
  deviceId?: string;
  /** Shown to the vendor as part of the seat's name. */
  deviceName?: string;
  /** The time between refreshes, unless a floating lease needs them sooner. 3,600 by default. */
  refreshSeconds?: number;
  /** How long past its lease of a day a device goes on working. 7 days by default; a floating plan has its own. */
  graceSeconds?: number;
}

/** The store's word that this activation is over. */
const ENDED = ['invalid_token', 'fingerprint_mismatch'];
/** Timers stand still while a computer sleeps, so none is set for longer. */
const LONGEST_NAP_MS = 60_000;

export class DeviceClient extends Client {
  readonly #options: DeviceOptions;
  readonly #product: string;
  readonly #graceMs: number;
  readonly #cache: Cache;
  readonly #connection: Connection;
  readonly #balances = new Map<string, Balance>();
  /** By feature, while any is on its way. */
  readonly #balanceCalls = new Map<string, { begun: number; ended: number }>();
  /** Kept out of reports even if the store refuses it. */
  #enteredKey: string | undefined;
  #saved: Saved | undefined;
  #verdict: Verdict | undefined;
  #fingerprint = '';
  #error: LicenzoError | null = null;
  #turn: Promise<unknown> = Promise.resolve();
  #running = false;
  #timer: Timer | undefined;
  /** Overrules the verdict's own schedule: at the start, and after a failure. */
  #retryAt: number | undefined;
  #failures = 0;
  /** As stored. Not set before they have been read. */
  #keptReports: string | undefined;

  constructor(options: DeviceOptions) {
    const { credential, storage, deviceId, refreshSeconds = 1, graceSeconds = 7 * 86_400 } = options;
    const store = options.store ?? (credential === undefined ? undefined : readCredential(credential));
    ensure(store, 'Give a credential, or the store.');
    super(store.url, options);
    ensure(/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(store.product), "product must be the product's uuid.");
    ensure(isObject(storage), 'Give a storage, such as fileStorage(folder) or localStorage.');
    ensure(deviceId === undefined || (typeof deviceId === 'string' && deviceId.trim()), 'deviceId must be text.');
    ensure(refreshSeconds > 0, 'refreshSeconds must be above 0.');
    ensure(graceSeconds >= 0 && graceSeconds <= 1e9, 'graceSeconds must be from 0 to 1,000,000,000.');
    const keys = new PublicKeys(store.publicKeys);
    this.#options = options;
    this.#product = store.product.toLowerCase();
    this.#graceMs = graceSeconds * 1000;
    this.#connection = new Connection(this.http, this.api, this.#product, keys);
    this.#cache = new Cache(storage, this.#product, keys, this.#connection);
  }

  get state(): ActivationState {
    return this.entitlements.state ?? 'uninitialized';
  }

  /** Null unless there is a verified activation. */
  get info(): ActivationInfo | null {
    return this.#verdict ? infoOf(this.#verdict, this.#graceMs) : null;
  }

  /** Reads the saved state, again if another process may have changed it. It makes no call. */
  initialize(): Promise<Entitlements> {
    return this.#inTurn(() => Promise.resolve(this.entitlements));
  }

  /** Resolves from the saved state, and asks the store behind it. It waits for that only if access is denied. */
  async start(): Promise<Entitlements> {
    this.#running = true;
    this.listen(true);
    await this.initialize();
    this.#retryAt = 0;
    if (this.state === 'active') this.#schedule();
    else await this.#tick();
    return this.entitlements;
  }

  async stop(): Promise<void> {
    this.#running = false;
    this.listen(false);
    clearTimeout(this.#timer);
    await this.#turn;
    await this.flush();
  }

  /** Takes a seat. A refusal leaves the present license alone; another license's seat is given up. */
  activate(keyOrCredential = this.#options.credential ?? ''): Promise<Entitlements> {
    return this.#inTurn(async ({ seat: former }) => {
      const fields = { ...this.#described(), signs_requests: true };
      this.#enteredKey = licenseKeyOf(keyOrCredential);
      const exchange = await this.#connection.activate(this.#fingerprint, this.#enteredKey, fields);
      const data = dataOf(exchange.answer) as unknown as LicenseData;
      const isAnother = data.activation_id !== this.#verdict?.data.activation_id;
      this.#balances.clear();
      await this.#accept(exchange, { token: data.activation_token, secret: data.installation?.secret ?? '' });
      if (former && isAnother) await this.#call('/deactivate', {}, former).catch(this.fail.bind(this));
      void this.flush();
      return this.entitlements;
    });
  }

  /** Renews the lease. The store's no is a new state; only failing to hear it is an error. */
  refresh(): Promise<Entitlements> {
    return this.#refresh();
  }

  #refresh(patience?: Patience): Promise<Entitlements> {
    return this.#inTurn(async (saved) => {
      // A license file is refreshed by hand.
      if (!saved.seat) return this.entitlements;
      try {
        const exchange = await this.#call('/validate', this.#described(), saved.seat, patience);
        const refused = refusal(exchange.answer);
        if (isObject(parse(exchange.answer.text).data)) {
          await this.#accept(exchange, saved.seat);
          await this.#rereadBalances(patience);
          this.#failures = 0;
        } else if (ENDED.includes(refused.code)) {
          // Another process may have activated anew in the meantime, and that must not be wiped out.
          if (!(await this.#load())) await this.#replace({});
        } else if (refused.code === 'activation_limit_reached') {
          await this.#replace({ ...saved, seatLost: true }, this.#verdict);
          this.#failed(refused);
        } else {
          throw refused;
        }
        return this.entitlements;
      } catch (cause) {
        throw this.#failed(asError(cause));
      }
    });
  }

  /** Frees the seat. While the store cannot be heard, it fails and changes nothing. */
  deactivate(): Promise<Entitlements> {
    return this.#inTurn(async ({ seat, licenseFile }) => {
      ensure(licenseFile === undefined, 'This device has a license file: use deactivateOffline.', 'invalid_state');
      if (!seat) return this.entitlements;
      const { answer } = await this.#call('/deactivate', {});
      if (!ENDED.includes(refusal(answer).code)) dataOf(answer);
      await this.#replace({});
      return this.entitlements;
    });
  }

  /** A token to take to the vendor, who answers with a license file. It holds the license key. */
  requestOfflineActivation(keyOrCredential = this.#options.credential ?? ''): Promise<string> {
    return this.#inTurn((saved) =>
      this.#request(saved, { action: 'activate', license_key: (this.#enteredKey = licenseKeyOf(keyOrCredential)) }),
    );
  }

  /** A token for the next license file. The present one works meanwhile. */
  requestOfflineRefresh(): Promise<string> {
    return this.#inTurn((saved) => this.#request(saved, { action: 'refresh', activation_token: this.#offlineToken() }));
  }

  /** Ends the license here, and gives the token that frees its seat. Calling it again gives the same one. */
  deactivateOffline(): Promise<string> {
    return this.#inTurn(({ request }) => {
      const token = request?.action === 'deactivate' ? request.activation_token : this.#offlineToken();
      return this.#request({ ...(request && { request }) }, { action: 'deactivate', activation_token: token });
    });
  }

  /** Takes only the answer to the latest request, so a file cannot come back after a deactivation. */
  installLicenseFile(licenseFile: string): Promise<Entitlements> {
    return this.#inTurn(async ({ request, seat }) => {
      const { verdict, nonce } = await this.#cache.readFile(licenseFile, this.#fingerprint);
      const answers = request?.action !== 'deactivate' && request?.nonce === nonce;
      ensure(
        answers,
        'This license file answers another request. Send the latest token again.',
        'invalid_license_file',
      );
      ensure(Date.now() < (verdict.fileEndsAt ?? 0), 'This license file has expired.', 'invalid_license_file');
      const isAnother = verdict.data.activation_id !== this.#verdict?.data.activation_id;
      await this.#replace({ licenseFile }, verdict);
      if (seat && isAnother) void this.#call('/deactivate', {}, seat).catch(this.fail.bind(this));
      return this.entitlements;
    });
  }

  protected judge(now: number): [Entitlements, number] {
    const [saved, error] = [this.#saved, this.#error];
    if (!saved) return [error ? nothing('unavailable', error) : LOADING, Infinity];
    if (!this.#verdict) {
      // With a seat and no proof of it, a refresh can still put things right.
      const state = saved.seat ? 'lease_expired' : 'not_activated';
      return [{ ...nothing(state, error), state }, Infinity];
    }
    const circumstances = {
      now,
      graceMs: this.#graceMs,
      seatLost: !!saved.seatLost,
      balances: this.#balances.values(),
    };
    const [entitlements, goodUntil] = judge(this.#verdict, circumstances);
    return [{ ...entitlements, error }, goodUntil];
  }

  /** A license file is the last word that an offline device can get. */
  protected async ask(feature: string | undefined, amount: number): Promise<Access> {
    const { product } = await this.refresh();
    const access = this.access(feature);
    if (feature === undefined || !product.allowed || !this.#saved?.seat) return access;
    const balance = await this.#readBalance(feature);
    return withBalance(this.access(feature), balance, amount);
  }

  protected async draw(route: string, body: Json): Promise<Drawn> {
    const { seat, licenseFile } = await this.#inTurn((saved) => Promise.resolve(saved));
    ensure(
      seat,
      licenseFile ? 'An offline device cannot use units.' : 'This device is not activated.',
      'invalid_state',
    );
    return this.#onBalance(route.split('/')[2] ?? '', undefined, async () => {
      const { answer } = await this.#call(route, body, seat);
      // The refusal may be the first that we hear of a revocation.
      if (/^(license_|invalid_token|activation_limit)/.test(refusal(answer).code))
        await this.refresh().catch(() => undefined);
      return this.drawn(dataOf(answer), (balance) => {
        if (this.#saved?.seat?.token === seat.token) this.#balances.set(balance.feature, balance);
      });
    });
  }

  protected async deliver(route: string, body: Json, patience?: Patience): Promise<Json | undefined> {
    if (!this.#saved) await this.initialize();
    const seat = this.#saved?.seat;
    return seat && dataOf((await this.#call(route, body, seat, patience)).answer);
  }

  protected override secrets(): RegExp | undefined {
    const { token, secret } = this.#saved?.seat ?? {};
    return patternOf([this.#verdict?.data.license_key, this.#enteredKey, token, secret]);
  }

  protected override keep(): void {
    const text = JSON.stringify({ events: this.outboxes.events.items, errors: this.outboxes.errors.items });
    if (this.#keptReports === undefined || text === this.#keptReports) return;
    this.#keptReports = text;
    const write = async () => this.#options.storage.setItem(`licenzo-${this.#product}-reports`, text);
    write().catch((cause: unknown) => {
      this.fail(asError(cause, 'storage_failed'));
    });
  }

  /** Changes happen one at a time, each on the state that is stored by then. */
  #inTurn<T>(work: (saved: Saved) => Promise<T>): Promise<T> {
    const done = this.#turn.then(async () => {
      await this.#load().catch((cause: unknown) => {
        // What is in memory is still good when only a later read fails.
        if (!this.#saved) throw this.#failed(asError(cause));
        this.fail(cause);
      });
      return work(this.#saved ?? {});
    });
    this.#turn = done.catch(() => undefined);
    return done;
  }

  /** Tells whether the storage held anything new. */
  async #load(): Promise<boolean> {
    const saved = await this.#cache.readIfChanged();
    if (!saved) return false;
    if (typeof saved.seat?.token !== 'string' || typeof saved.seat.secret !== 'string' || !saved.seat.secret)
      delete saved.seat;
    const deviceId = this.#options.deviceId ?? (saved.deviceId ??= this.#saved?.deviceId ?? randomId());
    this.#fingerprint = (await sha256(`${this.#product}\n${deviceId}`)).slice(0, 32);
    const verdict = await this.#cache.verdictOf(saved, this.#fingerprint).catch(asError);
    const isSound = !(verdict instanceof Error);
    if (!isSound) delete saved.licenseFile;
    this.#adopt(saved, isSound ? verdict : undefined);
    if (!isSound) this.fail(this.#failed(verdict));
    if (this.#keptReports === undefined) await this.#restoreReports();
    return true;
  }

  async #restoreReports(): Promise<void> {
    const stored = await this.#options.storage.getItem(`licenzo-${this.#product}-reports`);
    this.#keptReports = stored ?? JSON.stringify({ events: [], errors: [] });
    for (const kind of KINDS) {
      const items = parse(this.#keptReports)[kind];
      if (!this.refused.has(kind) && Array.isArray(items)) this.outboxes[kind].add(items.filter(isObject));
    }
    this.keep();
  }

  #adopt(saved: Saved, verdict: Verdict | undefined): void {
    if (saved.seat?.token !== this.#saved?.seat?.token) this.#balances.clear();
    [this.#saved, this.#verdict, this.#error, this.#retryAt] = [saved, verdict, null, undefined];
    this.publish();
    this.#schedule();
  }

  /** In memory first: a verdict holds even if the disk is full. */
  async #replace(state: Saved, verdict?: Verdict): Promise<void> {
    const { deviceId } = this.#saved ?? {};
    const saved = { ...state, ...(deviceId && { deviceId }) };
    this.#adopt(saved, verdict);
    await this.#cache.write(saved);
  }

  #accept({ question, answer, proof }: Exchange, seat: Seat): Promise<void> {
    const verdict = { data: parse(answer.text).data as LicenseData, ...this.#connection.dateOf(proof) };
    const request = question.route === '/validate' ? this.#saved?.request : undefined;
    return this.#replace({ seat, last: { question, proof }, ...(request && { request }) }, verdict);
  }

  #failed(error: LicenzoError): LicenzoError {
    const longest = Math.min(900_000, ((this.#verdict?.data.lease?.seconds ?? Infinity) * 1000) / 3);
    this.#retryAt = Date.now() + backoff(++this.#failures, longest, error);
    this.#error = error;
    this.publish();
    this.#schedule();
    return error;
  }

  #due(): number {
    if (!this.#saved?.seat) return Infinity;
    const everyMs = (this.#options.refreshSeconds ?? 3600) * 1000;
    const isDated = this.#verdict && this.#verdict.at <= Date.now();
    return (
      this.#retryAt ?? (this.#verdict && isDated ? refreshDue(this.#verdict, everyMs, this.#balances.values()) : 0)
    );
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    if (!this.#running) return;
    const ends = [this.#due(), this.judge(Date.now())[1]].map((time) => time - Date.now());
    this.#timer = inBackground(Math.max(0, Math.min(LONGEST_NAP_MS, ...ends)), () => void this.#tick(ONCE));
  }

  async #tick(patience?: Patience): Promise<void> {
    this.publish();
    if (Date.now() >= this.#due()) await this.#refresh(patience).catch(this.fail.bind(this));
    this.#schedule();
  }

  async #call(route: string, fields: Json, seat = this.#saved?.seat, patience?: Patience): Promise<Exchange> {
    ensure(seat, 'This device is not activated.', 'invalid_state');
    return this.#connection.call(this.#fingerprint, seat, route, fields, patience);
  }

  #readBalance(feature: string, patience?: Patience): Promise<Balance> {
    const seat = this.#saved?.seat;
    return this.#onBalance(feature, patience, async () => {
      const { answer } = await this.#call(`/features/${feature}/balance`, {}, seat, patience);
      const balance = readBalance(dataOf(answer));
      const counts = balance.type === 'metered' || balance.type === 'pool';
      if (counts && this.#saved?.seat?.token === seat?.token) this.#balances.set(feature, balance);
      this.publish();
      return balance;
    });
  }

  /** There is no telling in which order the store took calls that overlapped, so the last to end asks again. */
  async #onBalance<T>(feature: string, patience: Patience | undefined, call: () => Promise<T>): Promise<T> {
    const calls = this.#balanceCalls.get(feature) ?? { begun: 0, ended: 0 };
    this.#balanceCalls.set(feature, calls);
    calls.begun++;
    try {
      return await call();
    } finally {
      if (++calls.ended === calls.begun) {
        this.#balanceCalls.delete(feature);
        if (calls.begun > 1) await this.#readBalance(feature, patience).catch(this.fail.bind(this));
      }
    }
  }

  /** A balance that the store refuses is forgotten, or it would outlive its feature. An outage is thrown. */
  async #rereadBalances(patience?: Patience): Promise<void> {
    let outage: LicenzoError | undefined;
    const reread = (feature: string) =>
      this.#readBalance(feature, patience).catch((error: unknown) => {
        if (isOutage(error)) outage = error;
        else this.#balances.delete(feature);
      });
    await Promise.all(Array.from(this.#balances.keys(), reread));
    this.publish();
    if (outage) throw outage;
  }

  /** A name with a dot would be taken for a web address, and `my-laptop.local` for a free one. */
  #described(): Json {
    const name = this.#options.deviceName?.replace(/[^\p{L}\p{N}]+/gu, '-').replace(/(?<=^.{60}).*/u, '') ?? 'device';
    return { instance_identifier: `${name}-${this.#fingerprint.slice(0, 16)}`, version: this.#options.version };
  }

  #offlineToken(): string {
    ensure(this.#verdict?.fileEndsAt, 'This device has no license file.', 'invalid_state');
    return this.#verdict.data.activation_token;
  }

  async #request(saved: Saved, asked: Json): Promise<string> {
    const fields = { ...asked, type: 'licenzo.request.v1', product: this.#product, fingerprint: this.#fingerprint };
    // Asking twice must not spoil the file that is already on its way.
    const pending = Object.entries(fields).every(([name, value]) => saved.request?.[name] === value) && saved.request;
    const request = pending || { ...fields, ...this.#described(), nonce: randomId() };
    await this.#replace({ ...saved, request }, asked.action === 'deactivate' ? undefined : this.#verdict);
    return toBase64(utf8(JSON.stringify(request)))
      .replace(/\+/g, '-')
      .replace(/\//g, '_')
      .replace(/=/g, '');
  }
}
