// What people paste: portable credentials and license keys.

import { fromBase64 } from '../crypto.js';
import { ensure } from '../error.js';
import { type Json, parse } from '../http.js';

const PREFIX = 'licenzo1_';

/** Whose word a device takes. The product's Integration page has all three. */
export interface StoreIdentity {
  url: string;
  /** The product's uuid. */
  product: string;
  publicKeys: readonly string[];
}

/** Mail programs wrap long lines, and add characters that cannot be seen. */
export const unwrapped = (pasted: string): string =>
  typeof pasted === 'string' ? pasted.replace(/[\s\p{Cf}]/gu, '') : '';

export const decodeJson = (base64: string): Json => parse(new TextDecoder().decode(fromBase64(base64)));

export function readCredential(pasted: string): StoreIdentity & { licenseKey: string } {
  const [, encoded = ''] = new RegExp(`${PREFIX}([\\w-]+)`).exec(unwrapped(pasted)) ?? [];
  const { url, product, license_key: licenseKey, public_keys: publicKeys } = decodeJson(encoded);
  ensure(
    typeof url === 'string' &&
      typeof product === 'string' &&
      typeof licenseKey === 'string' &&
      Array.isArray(publicKeys),
    `This is not a whole credential. Copy all of it again, from “${PREFIX}” on.`,
    'invalid_credential',
  );
  return { url, product, licenseKey, publicKeys: publicKeys as string[] };
}

/** From a credential or a key. The store goes by a key's letters and digits alone. */
export function licenseKeyOf(pasted: string): string {
  const text = unwrapped(pasted);
  const key = (text.includes(PREFIX) ? readCredential(text).licenseKey : text).replace(/\p{C}/gu, '').trim();
  ensure(/[\p{L}\p{N}]/u.test(key) && key.length <= 500, 'Enter a license key or a credential.', 'invalid_credential');
  return key;
}

/** Finds these secrets in a text, in any case and with any dashes or spaces, as the store finds a key. */
export function patternOf(secrets: (string | undefined)[]): RegExp | undefined {
  const spelled = secrets.map((secret) => secret?.match(/[\p{L}\p{N}]/gu) ?? []).filter(({ length }) => length >= 4);
  const choices = spelled.map((letters) => letters.join(String.raw`[^\p{L}\p{N}]{0,3}`)).join('|');
  return choices ? new RegExp(choices, 'giu') : undefined;
}
