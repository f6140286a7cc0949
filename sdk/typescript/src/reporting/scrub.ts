// Makes any value safe to send: plain JSON of bounded size, without what identifies a person.

import { isObject } from '../http.js';

const MAX_TEXT = 1000;
const MAX_ITEMS = 50;
const MAX_DEPTH = 6;
const SECRET_NAME = /passw|secret|authorization|cookie|credential|token$|(api|license|private)[_-]?key/i;

function passesLuhn(text: string): boolean {
  const digits = Array.from(text.replace(/\D/g, ''), Number).reverse();
  const sum = digits.reduce((total, digit, at) => total + (at % 2 ? ((digit * 2) % 10) + Number(digit > 4) : digit), 0);
  return sum % 10 === 0;
}

export function scrubText(text: string): string {
  return (
    text
      // Longer than what is kept, so that the cut leaves no half of an address unrecognised.
      .slice(0, 2 * MAX_TEXT)
      .replace(/\b(lz[co]|licenzo1)_[\w-]+/g, '[secret]')
      .replace(/(\w:\/\/[^\s?#]*)[?#][^\s)'"]*/g, '$1')
      .replace(/[\p{L}\d._%+'-]{1,64}(@|%40)[\p{L}\d-]+(\.[\p{L}\d-]+)*\.\p{L}{2,}/gu, '[email]')
      .replace(/\b[2-6](\d{12,18}|\d{3}([ -]\d{4}){3}|\d{3}[ -]\d{6}[ -]\d{4,5})\b/g, (digits) =>
        passesLuhn(digits) ? '[card]' : digits,
      )
      .replace(
        /(^|[^\w/]|file:\/\/\/?)(\/home|\/Users|[A-Za-z]:[\\/]+[Uu]sers)[\\/]+([^\\/\n'"]+(?=[\\/])|[^\\/\s'"]+)/g,
        '$1~',
      )
      .slice(0, MAX_TEXT)
      // Half a surrogate pair is not JSON to the store, and would sink its whole batch.
      .replace(/\p{Cs}/gu, '\ufffd')
  );
}

export function scrub(value: unknown, parents: unknown[] = []): unknown {
  if (typeof value === 'function' || typeof value === 'symbol') return undefined;
  if (typeof value === 'string' || typeof value === 'bigint' || value instanceof Error || value instanceof URL) {
    return scrubText(String(value));
  }
  if (!isObject(value)) return value;
  if (value instanceof Date) return value.toJSON();
  if (parents.includes(value)) return '[circular]';
  if (parents.length >= MAX_DEPTH) return '[deep]';
  const inner = (item: unknown) => scrub(item, [...parents, value]);
  if (Array.isArray(value) || value instanceof Set) return [...(value as unknown[])].slice(0, MAX_ITEMS).map(inner);
  const entries = (value instanceof Map ? [...value] : Object.entries(value)) as [unknown, unknown][];
  return Object.fromEntries(
    entries
      .slice(0, MAX_ITEMS)
      .map(([name, item]) => [scrubText(String(name)), SECRET_NAME.test(String(name)) ? '[secret]' : inner(item)]),
  );
}
