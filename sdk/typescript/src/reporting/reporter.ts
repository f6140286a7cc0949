// Events and errors. Nothing is kept or sent before the user has agreed, and nothing here throws
// into the app that it reports on.

import { randomId } from '../crypto.js';
import { asError, ensure, type LicenzoError } from '../error.js';
import { isObject, type Json, type Patience } from '../http.js';
import { Outbox } from './outbox.js';
import { scrub } from './scrub.js';
import { type Frame, framesOf, shortened } from './stack.js';

export interface Consent {
  events: boolean;
  errors: boolean;
}

export type Level = 'fatal' | 'error' | 'warning' | 'info';

export interface Breadcrumb {
  message: string;
  category?: string;
}

export interface CaptureOptions {
  level?: Level;
  tags?: Record<string, string | number | boolean>;
  context?: Record<string, unknown>;
}

export interface ErrorReport extends Required<CaptureOptions> {
  message: string;
  type?: string;
  frames: Frame[];
  breadcrumbs: (Breadcrumb & { timestamp: number })[];
}

export interface ReportingOptions {
  /** Your app's version. */
  version?: string;
  /** What the user has agreed to. Nothing, by default. */
  consent?: Partial<Consent>;
  /** Captures uncaught errors once started: all, or those with a file that matches. */
  captureUncaught?: boolean | RegExp;
  /** Changes a report before it is scrubbed, or drops it by returning null. */
  beforeSend?: (report: ErrorReport) => ErrorReport | null;
  /** Hears of what fails in the background. */
  onError?: (error: LicenzoError) => void;
}

export type Kind = keyof Consent;

export const KINDS = ['events', 'errors'] as const;
const MAX_BREADCRUMBS = 30;
const MAX_REPEATS_A_MINUTE = 5;

const seconds = () => Math.floor(Date.now() / 1000);

/** Anything can be thrown. */
const described = (thrown: unknown) => (isObject(thrown) ? JSON.stringify(scrub(thrown)) : String(thrown));

export abstract class Reporter {
  readonly #options: ReportingOptions;
  readonly #consent: Consent = { events: false, errors: false };
  protected readonly outboxes: Record<Kind, Outbox>;
  /** The kinds to which the user has said no in this run. Not having been asked yet is no refusal. */
  protected readonly refused = new Set<Kind>();
  /** How often the user has changed. */
  protected resets = 0;
  #properties: Json = {};
  #tags: CaptureOptions['tags'];
  #context: Json = {};
  #breadcrumbs: ErrorReport['breadcrumbs'] = [];
  #repeats = { minute: 0, counts: new Map<string, number>() };
  #unlisten: (() => void) | undefined;

  constructor(options: ReportingOptions) {
    this.#options = options;
    const outbox = (kind: Kind) =>
      new Outbox(
        async (batch, patience) =>
          this.#consent[kind] ? this.deliver(`/${kind}`, { [kind]: batch }, patience) : undefined,
        this.fail.bind(this),
        () => this.keep?.(),
      );
    this.outboxes = { events: outbox('events'), errors: outbox('errors') };
    for (const kind of KINDS) this.#note(kind, options.consent?.[kind]);
  }

  /** Resolves to nothing while there is nobody to report as. */
  protected abstract deliver(route: string, body: Json, patience?: Patience): Promise<Json | undefined>;

  /** Matches the secrets that this client knows of, to be taken out of reports. */
  protected secrets?(): RegExp | undefined;

  /** Stores the outboxes, where there is a place for them. */
  protected keep?(): void;

  /** Changes what the user has agreed to, and returns all of it. A withdrawal drops what waits. */
  consent(changes: Partial<Consent> = {}): Consent {
    for (const kind of KINDS) {
      if (changes[kind] === undefined) continue;
      this.#note(kind, changes[kind]);
      void (this.#consent[kind] ? this.outboxes[kind].flush() : this.outboxes[kind].clear());
    }
    if (!this.#consent.errors) this.#breadcrumbs = [];
    return { ...this.#consent };
  }

  track(name: string, properties?: Record<string, unknown>): void {
    this.addBreadcrumb({ message: name, category: 'event' });
    this.#add('events', () => ({ name, properties: { ...this.#properties, ...properties } }));
  }

  /** Adds properties to every later event. `undefined` removes one. */
  setProperties(properties: Record<string, unknown>): void {
    this.#properties = { ...this.#properties, ...properties };
  }

  /** Adds tags to every later error. */
  setTags(tags: Record<string, string | number | boolean>): void {
    this.#tags = { ...this.#tags, ...tags };
  }

  /** Adds a named value to every later error. `undefined` removes it. */
  setContext(name: string, value: unknown): void {
    this.#context = { ...this.#context, [name]: value };
  }

  addBreadcrumb(breadcrumb: Breadcrumb): void {
    if (!this.#consent.errors) return;
    this.#breadcrumbs = [...this.#breadcrumbs, { ...breadcrumb, timestamp: seconds() }].slice(-MAX_BREADCRUMBS);
  }

  captureMessage(message: string, options: CaptureOptions = {}): void {
    this.captureError(message, { level: 'info', ...options });
  }

  captureError(error: unknown, options: CaptureOptions = {}): void {
    this.#add('errors', () => {
      // Not `instanceof`, which fails for an error from another frame.
      const { name, message, stack } = Object(error) as Partial<Error>;
      const report: ErrorReport = {
        message: message || (name ?? described(error)),
        ...(name && { type: name }),
        level: options.level ?? 'error',
        frames: framesOf(stack ?? '').map((frame) => ({ ...frame, file: shortened(frame.file) })),
        tags: { ...this.#tags, ...options.tags },
        context: { ...this.#context, ...options.context },
        breadcrumbs: this.#breadcrumbs,
      };
      const { beforeSend } = this.#options;
      // If the hook throws, the report is dropped: it may hold what the hook was there to remove.
      return this.#isRepeat(report) ? null : beforeSend ? beforeSend(report) : report;
    });
  }

  /** Sends what waits. It never rejects: what cannot be sent is kept for later. */
  async flush(): Promise<void> {
    await Promise.all(KINDS.map((kind) => this.outboxes[kind].flush()));
  }

  /** Withdraws all consent, and has the store erase what was sent. */
  async forget(): Promise<void> {
    this.consent({ events: false, errors: false });
    const { resets } = this;
    await this.clearReports();
    ensure(resets === this.resets, 'The customer has changed.', 'aborted');
    const erased = await this.deliver('/forget', {});
    ensure(erased, 'Nothing was erased: that takes an activation, or a customer who is signed in.', 'invalid_state');
  }

  protected async clearReports(): Promise<void> {
    [this.#properties, this.#tags, this.#context, this.#breadcrumbs] = [{}, {}, {}, []];
    await Promise.all(KINDS.map((kind) => this.outboxes[kind].clear()));
  }

  protected fail(error: unknown): void {
    try {
      this.#options.onError?.(asError(error));
    } catch {
      // There is nobody left to tell.
    }
  }

  /** Starts or stops listening for uncaught errors, and for the page to go away. */
  protected listen(on: boolean): void {
    this.#unlisten?.();
    this.#unlisten = undefined;
    if (!on) return;
    if ('document' in globalThis) {
      const listening = new AbortController();
      const options = { signal: listening.signal };
      addEventListener(
        'error',
        (event) => {
          this.#uncaught(event.error, 'error');
        },
        options,
      );
      addEventListener(
        'unhandledrejection',
        (event) => {
          this.#uncaught(event.reason, 'error');
        },
        options,
      );
      for (const type of ['pagehide', 'visibilitychange']) addEventListener(type, () => void this.flush(), options);
      this.#unlisten = listening.abort.bind(listening);
    } else if ('process' in globalThis && this.#options.captureUncaught) {
      // A monitor, since a handler would keep the process from ending as it should.
      const monitor = (error: unknown) => {
        this.#uncaught(error, 'fatal');
      };
      process.on('uncaughtExceptionMonitor', monitor);
      this.#unlisten = () => process.off('uncaughtExceptionMonitor', monitor);
    }
  }

  #note(kind: Kind, answer: unknown): void {
    // Text from a form or a cookie, such as "false", is not consent.
    this.#consent[kind] = answer === true;
    if (answer !== true && answer !== undefined) this.refused.add(kind);
  }

  #uncaught(error: unknown, level: Level): void {
    const wanted = this.#options.captureUncaught;
    const stack = String((Object(error) as Partial<Error>).stack);
    // Another origin's script comes without an error, and a browser extension is not the app.
    if (!wanted || !error || stack.includes('-extension://')) return;
    if (wanted === true || framesOf(stack).some(({ file }) => file.search(wanted) >= 0)) {
      this.captureError(error, { level });
    }
  }

  #isRepeat({ message, frames }: ErrorReport): boolean {
    const [minute, key] = [Math.floor(seconds() / 60), JSON.stringify([message, frames[0]])];
    if (minute !== this.#repeats.minute) this.#repeats = { minute, counts: new Map() };
    const count = (this.#repeats.counts.get(key) ?? 0) + 1;
    this.#repeats.counts.set(key, count);
    return count > MAX_REPEATS_A_MINUTE;
  }

  #add(kind: Kind, build: () => object | null): void {
    if (!this.#consent[kind]) return;
    try {
      const item = build();
      if (!item) return;
      const stamp = { id: randomId(), timestamp: seconds(), version: this.#options.version };
      this.outboxes[kind].add([{ ...(scrub(item, this.secrets?.()) as Json), ...stamp }]);
      // The process may be about to end.
      if (kind === 'errors') this.keep?.();
    } catch (error) {
      this.fail(asError(error, 'invalid_argument'));
    }
  }
}
