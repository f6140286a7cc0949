// What every page of the admin is held to.

import assert from 'node:assert/strict';
import axe from 'axe-core';
import type { Page } from 'playwright-core';
import { screenshot } from '../support/browser.ts';
import type { Server } from '../support/server.ts';

const LOOKS = [
  { name: 'phone', width: 375, colorScheme: 'dark' },
  { name: 'desktop', width: 1280, colorScheme: 'light' },
] as const;

export const OWNER = { email: 'owner@example.com', password: 'correct horse battery' };

/** Opens the link that the server printed, and creates the first account. */
export async function setUp(page: Page, server: Server, onForm?: () => Promise<void>): Promise<void> {
  const link = /http\S+\/admin\/setup\/\S+/.exec(server.printed())?.[0];
  assert.ok(link, 'the server printed a set-up link');
  await page.goto(link);
  await onForm?.();
  await page.getByLabel('E-mail').fill(OWNER.email);
  await page.getByLabel('New password').fill(OWNER.password);
  await page.getByRole('button', { name: 'Create account' }).click();
  await page.getByRole('heading', { name: 'Dashboard' }).waitFor();
}

/** Fails on a serious accessibility violation, or on a page that scrolls sideways. */
export async function inspect(page: Page, name: string): Promise<void> {
  await page.evaluate(axe.source);
  for (const look of LOOKS) {
    await page.setViewportSize({ width: look.width, height: 800 });
    await page.emulateMedia({ colorScheme: look.colorScheme });
    await screenshot(page, `admin-${look.name}-${name}`);
    const { violations } = await page.evaluate<axe.AxeResults>('axe.run({ resultTypes: ["violations"], preload: false })');
    const serious = violations
      .filter(({ impact }) => impact === 'serious' || impact === 'critical')
      .map(({ id, nodes }) => `${id}: ${nodes[0]?.html}`);
    assert.deepEqual(serious, [], `${name} on a ${look.name}`);
    const width = await page.evaluate<number>('document.documentElement.scrollWidth');
    assert.ok(width <= look.width, `${name} is ${width} px wide on a ${look.name}`);
  }
}

/** Collects script errors, policy violations and requests to any other host. */
export function watch(page: Page, server: Server): string[] {
  const problems: string[] = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => {
    if (message.text().includes('Content Security Policy')) problems.push(message.text());
  });
  page.on('request', (request) => {
    if (!request.url().startsWith(server.url) && !request.url().startsWith('data:')) problems.push(request.url());
  });
  return problems;
}
