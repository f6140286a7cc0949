import { LicenzoError } from './error.js';

export type Timer = ReturnType<typeof setTimeout>;

/** A longer delay overflows, and fires at once. */
const LONGEST_DELAY = 2 ** 31 - 1;

export function after(ms: number, work: () => void): Timer {
  return setTimeout(work, Math.min(ms, LONGEST_DELAY));
}

/** A timer that does not keep a Node process alive. */
export function inBackground(ms: number, work: () => void): Timer {
  const timer = after(ms, work);
  (timer as { unref?: () => void }).unref?.();
  return timer;
}

export function aborted(signal: AbortSignal): LicenzoError {
  return new LicenzoError('aborted', 'The call was aborted.', { cause: signal.reason });
}

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const end = () => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', end);
      if (signal?.aborted) reject(aborted(signal));
      else resolve();
    };
    const timer = after(ms, end);
    signal?.addEventListener('abort', end);
    if (signal?.aborted) end();
  });
}

/** Doubles from half a second, with jitter so that clients do not all come back together. */
export function backoff(failures: number, longestMs: number, error?: LicenzoError): number {
  const own = Math.min(500 * 2 ** failures, longestMs) * (0.5 + Math.random() / 2);
  return Math.max(own, (error?.retryAfter ?? 0) * 1000);
}
