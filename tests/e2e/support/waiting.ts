// Waiting for what another process does in its own time.

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';

export async function eventually(
  isSo: () => boolean | Promise<boolean>,
  { patienceMs = 30_000, complaint = () => `still not so: ${isSo.toString()}` } = {},
): Promise<void> {
  // Not Date.now(), which some tests move.
  const deadline = performance.now() + patienceMs;
  while (!(await isSo())) {
    if (performance.now() >= deadline) assert.fail(complaint());
    await sleep(20);
  }
}
