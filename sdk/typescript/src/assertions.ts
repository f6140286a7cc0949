import { type AccessStatus, accessTo, type Entitlements, units, withBalance } from './access.js';
import { ensure } from './error.js';

/** A feature's key, or a condition on the entitlements. */
export type Assertion = string | ((entitlements: Entitlements) => boolean);

/** With nothing verified, no assertion holds: not even a `not`. Without one, asks about the product. */
export function holds(entitlements: Entitlements, assertion?: Assertion): boolean {
  if (!entitlements.verified) return false;
  return typeof assertion === 'function' ? assertion(entitlements) : accessTo(entitlements, assertion).allowed;
}

/** A misspelt constant is `undefined`, which must not pass for a question about the product. */
function checked(parts: Assertion[]): void {
  const valid = parts.length > 0 && parts.every((part) => ['string', 'function'].includes(typeof part));
  ensure(valid, "An assertion takes one or more features' keys or assertions.");
}

export function and(...parts: Assertion[]): Assertion {
  checked(parts);
  return (entitlements) => parts.every((part) => holds(entitlements, part));
}

export function or(...parts: Assertion[]): Assertion {
  checked(parts);
  return (entitlements) => parts.some((part) => holds(entitlements, part));
}

export function not(part: Assertion): Assertion {
  checked([part]);
  return (entitlements) => !holds(entitlements, part);
}

/** The last known balance covers `amount`. */
export function hasUnits(feature: string, amount: number): Assertion {
  units(amount);
  return (entitlements) => {
    const access = accessTo(entitlements, feature);
    return access.allowed && !!access.balance && withBalance(access, access.balance, amount).allowed;
  };
}

export function hasStatus(...statuses: AccessStatus[]): Assertion {
  return ({ product }) => statuses.some((status) => status === product.status);
}
