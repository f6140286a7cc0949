// What someone may use, in one shape for pages, devices and back ends.

import { ensure, isOutage, type LicenzoError } from './error.js';
import { isObject, type Json } from './http.js';

export type DenialReason =
  | 'no_customer'
  | 'no_entitlement'
  | 'expired'
  | 'insufficient_balance'
  | 'not_activated'
  | 'lease_expired'
  /** There is nothing verified to go on: not yet, or no longer. */
  | 'unavailable';

export type AccessStatus = 'active' | 'trialing' | 'past_due' | 'canceled' | 'purchased';

export type ActivationState = 'uninitialized' | 'not_activated' | 'active' | 'lease_expired' | 'entitlement_not_active';

export interface Balance {
  feature: string;
  type: 'boolean' | 'static' | 'metered' | 'pool';
  /** Whether the license has the feature at all. */
  entitled: boolean;
  /** Null where there is no limit. */
  remaining: number | null;
  /** The allowance per period, or the size of the pool. */
  amount: number | null;
  used: number;
  overage: number;
  softLimit: boolean;
  resetsAt: string | null;
  /** Of a pool, what this caller has checked out. */
  held?: number;
}

export interface Drawn extends Balance {
  /** Whether this repeats the answer to an earlier call with the same idempotency key. */
  replayed: boolean;
}

export interface Access {
  allowed: boolean;
  reason: DenialReason | null;
  /** Null for the product itself. */
  feature: string | null;
  status: AccessStatus | null;
  source: 'subscription' | 'purchase' | 'bundle' | 'override' | 'grant' | null;
  /** RFC 3339; null is never. */
  expiresAt: string | null;
  verification: 'provisional' | 'verified' | null;
  trialUsed: boolean;
  balance: Balance | null;
  /** The value of a static feature. */
  config?: unknown;
  /** Why a live check is `unavailable`. */
  error?: LicenzoError;
}

/** All that a client knows at one moment. It is replaced, never changed. */
export interface Entitlements {
  /** True until the first attempt to find out has ended. */
  loading: boolean;
  /** Whether this rests on the store's word. If not, everything is denied. */
  verified: boolean;
  /** Why the last attempt to hear from the store failed, if it did. */
  error: LicenzoError | null;
  product: Access;
  plan: string | null;
  features: Readonly<Record<string, Access>>;
  /** On a device. */
  state?: ActivationState;
}

export interface DrawOptions {
  /** 1 by default. */
  amount?: number;
  /** Calls with the same key count once. By default that holds for one call's own retries. */
  idempotencyKey?: string;
}

export function denied(reason: DenialReason, feature: string | null = null): Access {
  const unknown = { status: null, source: null, expiresAt: null, verification: null, balance: null };
  return { allowed: false, reason, feature, trialUsed: false, ...unknown };
}

export function nothing(reason: DenialReason, error: LicenzoError | null = null): Entitlements {
  return { loading: false, verified: false, error, product: denied(reason), plan: null, features: {} };
}

export const LOADING: Entitlements = { ...nothing('unavailable'), loading: true };

export function accessTo({ product, features }: Entitlements, feature?: string): Access {
  if (feature === undefined) return product;
  const known = Object.hasOwn(features, feature) ? features[feature] : undefined;
  return known ?? denied((Object.keys(features).length ? null : product.reason) ?? 'no_entitlement', feature);
}

/** Judges a feature by a newer balance. */
export function withBalance(access: Access, balance: Balance, amount = 1): Access {
  const short = !balance.softLimit && (balance.remaining ?? Infinity) < amount;
  const reason = !balance.entitled ? 'no_entitlement' : short ? 'insufficient_balance' : null;
  return { ...access, feature: balance.feature, allowed: !reason, reason, balance };
}

/** A live check fails closed: an outage is a denial, and only a mistake of the caller's is thrown. */
export async function orDenied(feature: string | undefined, check: () => Promise<Access>): Promise<Access> {
  try {
    return await check();
  } catch (error) {
    if (!isOutage(error)) throw error;
    return { ...denied('unavailable', feature), error };
  }
}

/** One level only, so that the keys of a vendor's own JSON stay as they are. */
export function camelCased(wire: unknown): Json {
  const rename = (name: string) => name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  return Object.fromEntries(Object.entries(isObject(wire) ? wire : {}).map(([name, value]) => [rename(name), value]));
}

export function readBalance(wire: unknown): Drawn {
  const balance = camelCased(wire);
  ensure(typeof balance.entitled === 'boolean', 'The answer holds no balance.', 'unexpected_answer');
  return balance as unknown as Drawn;
}

export function readAccess(wire: unknown): Access {
  const { balance, ...access } = camelCased(wire);
  ensure(typeof access.allowed === 'boolean', 'The answer holds no verdict.', 'unexpected_answer');
  const details = isObject(balance) ? { balance: readBalance(balance), config: balance.config } : { balance: null };
  return { ...access, ...details } as unknown as Access;
}

/** Checked here because it goes into a path, where `..` would name another route. */
export function featureKey(feature: string): string {
  ensure(typeof feature === 'string' && /^[a-z0-9][\w.-]*$/i.test(feature), `“${feature}” is not a feature's key.`);
  return feature;
}

/** Checked here because JSON turns NaN into null, which the store would take for 1. */
export function units(amount = 1): number {
  ensure(Number.isSafeInteger(amount) && amount > 0, 'amount must be a whole number, at least 1.');
  return amount;
}
