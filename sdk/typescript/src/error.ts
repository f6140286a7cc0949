/** The client's own codes. Any other is the store's, such as `insufficient_balance`. */
export type ErrorCode =
  | 'invalid_argument'
  | 'invalid_credential'
  | 'invalid_license_file'
  | 'invalid_state'
  | 'network_error'
  | 'timeout'
  | 'aborted'
  | 'unexpected_answer'
  | 'unverified_answer'
  | 'token_unavailable'
  | 'storage_failed'
  | 'invalid_cache'
  | 'unsupported'
  | 'report_rejected'
  | (string & Record<never, never>);

export interface ErrorDetails {
  status?: number;
  requestId?: string | undefined;
  retryAfter?: number | undefined;
  cause?: unknown;
}

/** The only error that this package throws. */
export class LicenzoError extends Error {
  override readonly name = 'LicenzoError';
  readonly code: ErrorCode;
  /** The HTTP status, or 0 if there was no answer. */
  readonly status: number;
  /** Finds the request in the store's log. */
  readonly requestId: string | undefined;
  /** The seconds that the store asked us to wait. */
  readonly retryAfter: number | undefined;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details);
    this.code = code;
    this.status = details.status ?? 0;
    this.requestId = details.requestId;
    this.retryAfter = details.retryAfter;
  }
}

/** Whether the same request may well succeed a little later. */
export function isTransient({ code, status }: LicenzoError): boolean {
  return code === 'network_error' || code === 'timeout' || status === 408 || status === 429 || status >= 500;
}

/** Whether the store was not heard from, as opposed to having said no. */
export function isOutage(error: unknown): error is LicenzoError {
  const unheard = ['unexpected_answer', 'unverified_answer', 'token_unavailable'];
  return error instanceof LicenzoError && (isTransient(error) || unheard.includes(error.code));
}

export function asError(cause: unknown, code: ErrorCode = 'unexpected_answer'): LicenzoError {
  return cause instanceof LicenzoError ? cause : new LicenzoError(code, String(cause), { cause });
}

export function ensure(holds: unknown, message: string, code: ErrorCode = 'invalid_argument'): asserts holds {
  if (!holds) throw new LicenzoError(code, message);
}
