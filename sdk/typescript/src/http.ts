// One request: its time limit, its retries, and turning a refusal into an error.

import { ensure, isTransient, LicenzoError } from './error.js';
import { aborted, after, backoff, sleep } from './time.js';

export interface HttpOptions {
  /** For one attempt. 10,000 by default. */
  timeoutMs?: number;
  /** Further attempts after a network error, a 429 or a 5xx. 2 by default. */
  retries?: number;
  /** If `Retry-After` asks for longer, the call fails at once with `retryAfter`. 30,000 by default. */
  maxRetryWaitMs?: number;
  fetch?: typeof fetch;
}

/** How long one call goes on trying. */
export interface Patience {
  /** Ends the wait for a retry. */
  signal?: AbortSignal | undefined;
  mayRepeat?: (error: LicenzoError) => boolean;
  /** For the sender to call at the last moment. It throws if the request is no longer wanted. */
  beforeAttempt?: () => void;
}

/** For work that sets its own next attempt. Waiting for a retry would keep a Node process alive. */
export const ONCE: Patience = { mayRepeat: () => false };

export interface Answer {
  status: number;
  headers: Headers;
  text: string;
}

export type Json = Record<string, unknown>;

export const isObject = (value: unknown): value is Json => typeof value === 'object' && value !== null;

/** What is not a JSON object reads as an empty one. */
export function parse(text: string): Json {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) ? value : {};
  } catch {
    return {};
  }
}

/** Also takes the API's address, as the admin shows it. */
export function storeUrl(url: string): string {
  const base = typeof url === 'string' ? url.trim().replace(/(\/wp-json\/licenzo\/v1|\/api\/v1)?\/*$/, '') : '';
  ensure(/^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/i.test(base), 'url must be such as https://licenses.example.com.');
  return base;
}

export function errorOf({ status, headers }: Answer, code: string, message: string): LicenzoError {
  const asked = headers.get('retry-after') ?? '';
  const wait = /^\d+$/.test(asked) ? Number(asked) : Math.max(0, Math.ceil((Date.parse(asked) - Date.now()) / 1000));
  const requestId = headers.get('x-request-id') ?? undefined;
  return new LicenzoError(code, message, { status, requestId, retryAfter: isNaN(wait) ? undefined : wait });
}

/** From the protocol's envelope or the management API's problem. A proxy's page is neither. */
export function refusal(answer: Answer): LicenzoError {
  const { code, detail, message = detail } = parse(answer.text);
  return answer.status >= 400 && typeof code === 'string' && typeof message === 'string'
    ? errorOf(answer, code, message)
    : errorOf(answer, 'unexpected_answer', `The answer (HTTP ${answer.status}) is not the store's.`);
}

/** The `data` of a successful answer in the protocol's envelope. */
export function dataOf(answer: Answer): Json {
  const { success, data } = parse(answer.text);
  if (answer.status >= 300 || success !== true) throw refusal(answer);
  return isObject(data) ? data : {};
}

export class Http {
  readonly #options: HttpOptions;

  constructor(options: HttpOptions) {
    for (const name of ['timeoutMs', 'retries', 'maxRetryWaitMs'] as const) {
      ensure((options[name] ?? 0) >= 0, `${name} must be a number, and not negative.`);
    }
    this.#options = options;
  }

  /**
   * One attempt. `read` takes the body, and can give itself longer with `allow`.
   * A redirect is not followed, since it would take the credentials along.
   */
  async open<T>(
    url: string,
    init: RequestInit,
    read: (response: Response, allow: (ms: number) => void) => Promise<T>,
  ): Promise<T> {
    const { timeoutMs = 10_000, fetch: send = fetch } = this.#options;
    const [controller, outer] = [new AbortController(), init.signal];
    const abort = () => {
      controller.abort();
    };
    let timer = after(timeoutMs, abort);
    outer?.addEventListener('abort', abort);
    if (outer?.aborted) abort();
    try {
      const response = await send(url, { ...init, credentials: 'omit', redirect: 'manual', signal: controller.signal });
      return await read(response, (ms) => {
        clearTimeout(timer);
        timer = after(ms, abort);
      });
    } catch (cause) {
      if (cause instanceof LicenzoError) throw cause;
      if (outer?.aborted) throw aborted(outer);
      if (controller.signal.aborted) throw new LicenzoError('timeout', 'The store did not answer in time.');
      const hint = 'document' in globalThis ? " Is this page's origin among its allowed origins?" : '';
      throw new LicenzoError('network_error', `The store cannot be reached.${hint}`, { cause });
    } finally {
      clearTimeout(timer);
      outer?.removeEventListener('abort', abort);
      abort();
    }
  }

  /** One attempt. Throws if the store was too busy or too broken to decide. */
  async send(url: string, init: RequestInit): Promise<Answer> {
    const answer = await this.open(url, init, whole);
    const failure = refusal(answer);
    if (isTransient(failure)) throw failure;
    return answer;
  }

  async retrying<T>(attempt: () => Promise<T>, { signal, mayRepeat = isTransient }: Patience = {}): Promise<T> {
    const { retries = 2, maxRetryWaitMs = 30_000 } = this.#options;
    for (let failures = 0; ; failures++) {
      try {
        return await attempt();
      } catch (error) {
        if (!(error instanceof LicenzoError && mayRepeat(error)) || failures >= retries) throw error;
        const wait = backoff(failures, maxRetryWaitMs, error);
        if (wait > maxRetryWaitMs) throw error;
        await sleep(wait, signal);
      }
    }
  }
}

export async function whole(response: Response): Promise<Answer> {
  return { status: response.status, headers: response.headers, text: await response.text() };
}
