import { asError, ensure } from './error.js';

type Bytes = Uint8Array<ArrayBuffer>;

export const utf8 = (text: string): Bytes => new TextEncoder().encode(text);

const hex = (bytes: Bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');

export const randomId = (): string => hex(crypto.getRandomValues(new Uint8Array(16)));

export const toBase64 = (bytes: Bytes): string => btoa(String.fromCharCode(...bytes));

/** Reads either alphabet. What is not base64 gives no bytes. */
export function fromBase64(text: string): Bytes {
  try {
    return Uint8Array.from(atob(text.replace(/-/g, '+').replace(/_/g, '/')), (char) => char.charCodeAt(0));
  } catch {
    return new Uint8Array();
  }
}

function subtle(): SubtleCrypto {
  ensure('subtle' in crypto, 'Signatures need Web Crypto, which a page has only on HTTPS.', 'unsupported');
  return crypto.subtle;
}

export async function sha256(content: string | Bytes): Promise<string> {
  return hex(new Uint8Array(await subtle().digest('SHA-256', typeof content === 'string' ? utf8(content) : content)));
}

export async function hmac(secret: string, message: string): Promise<string> {
  const key = await subtle().importKey('raw', utf8(secret), { name: 'HMAC', hash: 'SHA-256' }, false, ['sign']);
  return toBase64(new Uint8Array(await subtle().sign('HMAC', key, utf8(message))));
}

/** The Ed25519 keys of one product that this client trusts. */
export class PublicKeys {
  readonly #keys: Bytes[];

  constructor(keys: readonly string[]) {
    this.#keys = Array.isArray(keys) ? keys.map(fromBase64) : [];
    const valid = this.#keys.length > 0 && this.#keys.every((key) => key.length === 32);
    ensure(valid, "publicKeys must list the product's public keys, each 32 bytes in base64.");
  }

  async ids(): Promise<string> {
    return (await Promise.all(this.#keys.map(sha256))).map((hash) => hash.slice(0, 16)).join();
  }

  async verify(message: Bytes, signature: string): Promise<boolean> {
    const bytes = fromBase64(signature);
    for (const raw of bytes.length === 64 ? this.#keys : []) {
      const key = await subtle()
        .importKey('raw', raw, 'Ed25519', false, ['verify'])
        .catch((cause: unknown) => Promise.reject(asError(cause, 'unsupported')));
      if (await subtle().verify('Ed25519', key, bytes, message)) return true;
    }
    return false;
  }
}
