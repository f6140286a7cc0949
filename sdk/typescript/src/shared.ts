// What every entry exports.

export type {
  Access,
  AccessStatus,
  ActivationState,
  Balance,
  DenialReason,
  Drawn,
  DrawOptions,
  Entitlements,
} from './access.js';
export { and, type Assertion, hasStatus, hasUnits, not, or } from './assertions.js';
export type { Checkout, CheckoutRequest, WaitOptions } from './checkouts.js';
export type { Client, ClientOptions } from './client.js';
export { type ErrorCode, LicenzoError } from './error.js';
export type { Breadcrumb, CaptureOptions, Consent, ErrorReport, Level } from './reporting/reporter.js';
