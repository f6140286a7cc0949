// Buying a plan. These calls need no credentials: a checkout's id is its secret.

import { camelCased } from './access.js';
import { ensure, isOutage, LicenzoError } from './error.js';
import { dataOf, type Http, type Json } from './http.js';
import { backoff, sleep } from './time.js';

export interface CheckoutRequest {
  /** The plan's uuid. */
  plan: string;
  /** Needed for a free plan or a trial. The license goes to the customer with this address. */
  email?: string;
  /** On an allowed origin. */
  successUrl?: string;
  cancelUrl?: string;
  trial?: boolean;
  /** Renews this key. */
  licenseKey?: string;
}

export interface Checkout {
  id: string;
  status: 'pending' | 'completed' | 'failed';
  /** Where to send the buyer: to pay, or to be told to confirm their address. */
  url: string;
  /** Why it failed. */
  reason: string | null;
  /** Once it is completed. `expiresAt` is the last valid day. */
  license: { key: string; product: string; plan: string; expiresAt: string | null; credential: string } | null;
}

export interface WaitOptions {
  signal?: AbortSignal;
  /** 15 minutes by default. */
  timeoutMs?: number;
}

function read(data: Json): Checkout {
  ensure(typeof data.id === 'string', 'The answer holds no checkout.', 'unexpected_answer');
  return { reason: null, ...data, license: data.license ? camelCased(data.license) : null } as Checkout;
}

export async function start(http: Http, api: string, request: CheckoutRequest): Promise<Checkout> {
  const { plan, email, trial, successUrl: success_url, cancelUrl: cancel_url, licenseKey: license_key } = request;
  const body = JSON.stringify({ plan, email, trial, success_url, cancel_url, license_key });
  const send = () => http.send(`${api}/checkouts`, { method: 'POST', headers: JSON_BODY, body });
  // A request that was lost on its way back may have sent the buyer an e-mail already.
  return read(dataOf(await http.retrying(send, { mayRepeat: ({ status }) => status === 429 })));
}

const JSON_BODY = { 'content-type': 'application/json' };

export async function get(http: Http, api: string, id: string, signal?: AbortSignal): Promise<Checkout> {
  ensure(typeof id === 'string' && /^[\w-]+$/.test(id), "This is not a checkout's id.");
  return read(dataOf(await http.send(`${api}/checkouts/${id}`, { signal: signal ?? null })));
}

/** Outages are waited out: the buyer may have paid by now. */
export async function wait(http: Http, api: string, id: string, options: WaitOptions): Promise<Checkout> {
  const { signal, timeoutMs = 900_000 } = options;
  const deadline = Date.now() + timeoutMs;
  for (let polls = 1; ; polls++) {
    let cause: LicenzoError | undefined;
    try {
      const checkout = await get(http, api, id, signal);
      if (checkout.status !== 'pending') return checkout;
    } catch (error) {
      if (!isOutage(error)) throw error;
      cause = error;
    }
    const left = deadline - Date.now();
    if (!(left > (cause?.retryAfter ?? 0) * 1000)) {
      throw new LicenzoError('timeout', 'The checkout did not end in time.', { cause });
    }
    await sleep(Math.min(backoff(polls, 5000, cause), left), signal);
  }
}
