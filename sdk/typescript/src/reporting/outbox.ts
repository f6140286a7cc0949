// Reports that wait to be sent, in batches. Each has an id, so one that is sent twice counts once.

import { asError, ensure, isOutage, LicenzoError } from '../error.js';
import { type Json, ONCE, type Patience } from '../http.js';
import { after, backoff, inBackground, type Timer } from '../time.js';

const MAX_WAITING = 500;
const BATCH = 50;
/** Two such batches fit in what a browser sends on behalf of a page that has closed. */
const BATCH_CHARS = 20_000;
const DELAY_MS = 2000;

export class Outbox {
  items: Json[] = [];
  #timer: Timer | undefined;
  #sending = Promise.resolve();
  /** Whether a round of sending is yet to begin, and so will take along whatever is added now. */
  #isQueued = false;
  #failures = 0;
  #notBefore = 0;
  #clearings = 0;

  constructor(
    /** Resolves to nothing if there is no way to send for now. */
    private readonly send: (batch: Json[], patience: Patience) => Promise<Json | undefined>,
    private readonly failed: (error: LicenzoError) => void,
    private readonly changed: () => void,
  ) {}

  add(items: Json[]): void {
    this.items = [...this.items, ...items].slice(-MAX_WAITING);
    if (this.items.length >= BATCH && !this.#failures) void this.flush();
    else if (this.items.length) this.#timer ??= after(DELAY_MS, () => void this.flush());
  }

  /** Resolves once nothing is on its way either. */
  async clear(): Promise<void> {
    this.items = [];
    this.#clearings++;
    this.#cancel();
    this.changed();
    await this.#sending;
  }

  /** Never rejects. What cannot be sent now is tried again later. */
  flush(): Promise<void> {
    if (!this.#isQueued) {
      this.#isQueued = true;
      this.#sending = this.#sending.then(() => this.#drain()).then(this.changed);
    }
    return this.#sending;
  }

  async #drain(): Promise<void> {
    this.#isQueued = false;
    this.#cancel();
    while (this.items.length && Date.now() >= this.#notBefore) {
      let chars = 0;
      const fits = (item: Json, at: number) => (chars += JSON.stringify(item).length) <= BATCH_CHARS || !at;
      const batch = this.items.slice(0, BATCH).filter(fits);
      const clearings = this.#clearings;
      const beforeAttempt = () => {
        ensure(clearings === this.#clearings, 'The reports were withdrawn.', 'aborted');
      };
      try {
        const receipt = await this.send(batch, { ...ONCE, beforeAttempt });
        if (!receipt) return;
        this.#failures = 0;
        for (const { message } of (receipt.rejected ?? []) as { message: string }[]) {
          this.failed(new LicenzoError('report_rejected', message));
        }
      } catch (cause) {
        const error = asError(cause);
        if (error.code !== 'aborted') this.failed(error);
        if (isOutage(error)) {
          this.#failures++;
          this.#notBefore = Date.now() + (error.retryAfter ?? 0) * 1000;
          break;
        }
      }
      this.items = this.items.filter((item) => !batch.includes(item));
    }
    this.#cancel();
    const wait = Math.max(backoff(this.#failures + 1, 300_000), this.#notBefore - Date.now());
    if (this.items.length) this.#timer = inBackground(wait, () => void this.flush());
  }

  #cancel(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
