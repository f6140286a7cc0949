// What a verified answer or license file means at a given time. Nothing here does any I/O.

import {
  type Access,
  type ActivationState,
  type Balance,
  denied,
  type Entitlements,
  nothing,
  withBalance,
} from '../access.js';
import { isObject } from '../http.js';

const DAY = 86_400_000;

/** The `data` of `/activate`, `/validate` and a license file. */
export interface LicenseData {
  activation_token: string;
  activation_id: number;
  license_key: string;
  license: { status: string; plan: string; expires_at: string | null; is_lifetime: boolean };
  activations: { used: number; limit: number };
  entitlements: Record<string, unknown>;
  entitlements_change_at?: string;
  lease?: { seconds: number; grace_seconds: number };
  installation?: { secret: string };
  renew_url?: string;
}

export interface Verdict {
  data: LicenseData;
  /** When the store gave it, by this device's clock. */
  at: number;
  /** How far that clock is known to be ahead of the store's. */
  aheadMs?: number;
  /** Set for a license file. */
  fileEndsAt?: number;
}

export interface ActivationInfo {
  activationId: number;
  mode: 'online' | 'offline';
  licenseKey: string;
  plan: string;
  /** `active`, `trial`, `expired` or `suspended`, as the store last said. */
  licenseStatus: string;
  /** Null is never. */
  licenseExpiresAt: Date | null;
  /** A null limit is unlimited. */
  seats: { used: number; limit: number | null };
  verifiedAt: Date;
  leaseExpiresAt: Date;
  /** When the state becomes `lease_expired`, unless the lease is refreshed. */
  graceEndsAt: Date;
  renewUrl: string | null;
}

/** A license is valid through the whole of its last day, UTC. */
const licenseEnd = ({ license }: LicenseData) => (license.expires_at ? Date.parse(license.expires_at) + DAY : Infinity);

/** Counted on this device's clock, which need not agree with the store's. */
function ends({ data, at, aheadMs = 0, fileEndsAt }: Verdict, graceMs: number) {
  const lease = fileEndsAt ?? at + (data.lease ? data.lease.seconds * 1000 : DAY);
  const grace = lease + (fileEndsAt ? 0 : data.lease ? data.lease.grace_seconds * 1000 : graceMs);
  return { lease, grace, license: licenseEnd(data) + aheadMs };
}

export function infoOf(verdict: Verdict, graceMs: number): ActivationInfo {
  const { data, at, fileEndsAt } = verdict;
  const { lease, grace } = ends(verdict, graceMs);
  return {
    activationId: data.activation_id,
    mode: fileEndsAt ? 'offline' : 'online',
    licenseKey: data.license_key,
    plan: data.license.plan,
    licenseStatus: data.license.status,
    licenseExpiresAt: data.license.expires_at ? new Date(licenseEnd(data)) : null,
    seats: { used: data.activations.used, limit: data.activations.limit || null },
    verifiedAt: new Date(at),
    leaseExpiresAt: new Date(lease),
    graceEndsAt: new Date(grace),
    renewUrl: data.renew_url ?? null,
  };
}

/** When to ask the store next. A third of a lease, so that one failure does not cost the seat. */
export function refreshDue(verdict: Verdict, everyMs: number, balances: Iterable<Balance>): number {
  const { data, at, aheadMs = 0 } = verdict;
  const resets = Array.from(balances, ({ resetsAt, used }) => (used > 0 ? resetsAt : null));
  const changes = [data.entitlements_change_at, ...resets].map((time) => (time ? Date.parse(time) : Infinity));
  const isValid = ['active', 'trial'].includes(data.license.status);
  const announced = [isValid ? licenseEnd(data) : Infinity, ...changes].map((time) => time + aheadMs);
  // A change that is past by our clock, and yet was announced, is still to come by the store's.
  const due = announced.map((time) => (time > at ? time + 1000 : at + 60_000));
  return Math.min(at + everyMs, at + ((data.lease?.seconds ?? Infinity) * 1000) / 3, ...due);
}

export interface Circumstances {
  now: number;
  graceMs: number;
  /** The store has given our floating seat to another device. */
  seatLost: boolean;
  balances: Iterable<Balance>;
}

/** The entitlements, and the time until which they stand. */
export function judge(verdict: Verdict, { now, graceMs, seatLost, balances }: Circumstances): [Entitlements, number] {
  const { license, entitlements } = verdict.data;
  const end = ends(verdict, graceMs);
  const known = (state: ActivationState, product: Access, features = {}): Entitlements => {
    return { loading: false, verified: true, error: null, state, product, plan: license.plan, features };
  };
  const ended = licenseEnd(verdict.data);
  const expiresAt = ended < Date.parse('9999-01-01') ? new Date(ended).toISOString().replace('.000', '') : null;
  if (!['active', 'trial'].includes(license.status) || now >= end.license) {
    const reason = license.status === 'suspended' ? 'no_entitlement' : 'expired';
    return [known('entitlement_not_active', { ...denied(reason), expiresAt }), Infinity];
  }
  // A verdict from the future means that the clock was turned back. A day allows for honest corrections.
  const begins = verdict.at - DAY;
  if (seatLost || now >= end.grace || now < begins) {
    return [{ ...nothing('lease_expired'), state: 'lease_expired' }, now < begins ? begins : Infinity];
  }
  const trialUsed = license.status === 'trial';
  const status = trialUsed ? 'trialing' : license.is_lifetime ? 'purchased' : 'active';
  const product: Access = { ...denied('unavailable'), allowed: true, reason: null, status, expiresAt, trialUsed };
  const features: Record<string, Access> = {};
  for (const [feature, terms] of Object.entries(entitlements)) {
    if (terms && feature !== 'updates')
      features[feature] = { ...product, feature, config: isObject(terms) ? terms.config : undefined };
  }
  for (const balance of balances)
    features[balance.feature] = withBalance(features[balance.feature] ?? product, balance);
  return [known('active', product, features), Math.min(end.grace, end.license)];
}
