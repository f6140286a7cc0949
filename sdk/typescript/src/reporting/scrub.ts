// Makes any value safe to send: plain JSON of bounded size, without what identifies a person.

import { isObject } from '../http.js';

const MAX_TEXT = 1000;
const MAX_ITEMS = 50;
const MAX_DEPTH = 6;
const SECRET_NAME = /passw|secret|authorization|cookie|credential|token$|(api|license|private)[_-]?key/i;
/** Such as `token=abc` or `"password": "a b"`. Not `token: abc`, which is how messages read. */
const SECRET_VALUE =
  /((?:password|passwd|secret|token|(?:api|license|private)[_-]?key)(?:=|":\s*))("(?:\\.|[^"\\])*"|'[^']*'|[^\s&,;)}]+)/gi;

function passesLuhn(text: string): boolean {
  const digits = Array.from(text.replace(/\D/g, ''), Number).reverse();
  const sum = digits.reduce((total, digit, at) => total + (at % 2 ? ((digit * 2) % 10) + Number(digit > 4) : digit), 0);
  return sum % 10 === 0;
}

/** `secrets` matches what has no telling shape, such as an imported license key. */
export function scrubText(text: string, secrets?: RegExp): string {
  return (
    (secrets ? text.replace(secrets, '[secret]') : text)
      // Longer than what is kept, so that the cut leaves no half of an address unrecognised.
      .slice(0, 2 * MAX_TEXT)
      .replace(/\b(lz[co]|licenzo1)_[\w-]+|\beyJ[\w-]+\.[\w-]+\.[\w-]*/g, '[secret]')
      .replace(/\b(Bearer\s+|Authorization\W{1,4}Basic\s+)[\w.~+/=-]+/gi, '$1[secret]')
      .replace(/(:\/\/)[^\s/?#@]+@/g, '$1')
      .replace(/(\w:\/\/[^\s?#]*)[?#][^\s)'"]*/g, '$1')
      // Of a relative address: after a path, or wherever a name and a value follow.
      .replace(/(\/[^\s/?]*)\?[^\s)'"]+|[?#][\w%.&[\]-]+=[^\s)'"]*/g, '$1')
      .replace(SECRET_VALUE, '$1[secret]')
      .replace(/[\p{L}\d._%+'-]{1,64}(@|%40)[\p{L}\d-]+(\.[\p{L}\d-]+)*\.\p{L}{2,}/gu, '[email]')
      .replace(/\b[2-6](\d{12,18}|\d{3}([ -]\d{4}){3}|\d{3}[ -]\d{6}[ -]\d{4,5})\b/g, (digits) =>
        passesLuhn(digits) ? '[card]' : digits,
      )
      // A license key as the store makes them.
      .replace(/\b(?=[\d-]{0,18}[A-Z])[2-9A-HJ-NP-Z]{4}(-[2-9A-HJ-NP-Z]{4}){3}\b/g, '[secret]')
      .replace(
        /(^|[^\w/]|file:\/\/\/?)(\/home|\/Users|[A-Za-z]:[\\/]+[Uu]sers)[\\/]+([^\\/\n'"]+(?=[\\/])|[^\\/\s'"]+)/g,
        '$1~',
      )
      .slice(0, MAX_TEXT)
      // Half a surrogate pair is not JSON to the store, and would sink its whole batch.
      .replace(/\p{Cs}/gu, '\ufffd')
  );
}

export function scrub(value: unknown, secrets?: RegExp, parents: unknown[] = []): unknown {
  if (typeof value === 'function' || typeof value === 'symbol') return undefined;
  if (typeof value === 'string' || typeof value === 'bigint' || value instanceof Error || value instanceof URL) {
    return scrubText(String(value), secrets);
  }
  if (!isObject(value)) return value;
  if (value instanceof Date) return value.toJSON();
  if (parents.includes(value)) return '[circular]';
  if (parents.length >= MAX_DEPTH) return '[deep]';
  const inner = (item: unknown) => scrub(item, secrets, [...parents, value]);
  if (Array.isArray(value) || value instanceof Set) return [...(value as unknown[])].slice(0, MAX_ITEMS).map(inner);
  const entries = (value instanceof Map ? [...value] : Object.entries(value)) as [unknown, unknown][];
  return Object.fromEntries(
    entries
      .slice(0, MAX_ITEMS)
      .map(([name, item]) => [
        scrubText(String(name), secrets),
        SECRET_NAME.test(String(name)) ? '[secret]' : inner(item),
      ]),
  );
}
