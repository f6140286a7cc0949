// What a device keeps between runs. It is the store's own signed words, so there is no local key
// to find, and whatever is read back is verified as if it had come over the network.

import { fromBase64, type PublicKeys } from '../crypto.js';
import { asError, ensure } from '../error.js';
import { isObject, type Json, parse } from '../http.js';
import { digestOf, isGenuine, type Proof, type Question } from '../protocol.js';
import type { Storage } from '../storage.js';
import type { Connection, Seat } from './connection.js';
import { decodeJson, unwrapped } from './credential.js';
import type { LicenseData, Verdict } from './verdict.js';

export interface Saved {
  /** Made up here, if the app gives none. */
  deviceId?: string;
  seat?: Seat;
  /** The last answer that described the license. */
  last?: { question: Question; proof: Proof };
  seatLost?: boolean;
  licenseFile?: string;
  /** The offline request that has not been answered. */
  request?: Json;
}

export class Cache {
  /** What the storage held when we last read or wrote it. */
  #seen: string | null | undefined;

  constructor(
    private readonly storage: Storage,
    private readonly product: string,
    private readonly keys: PublicKeys,
    private readonly clock: Pick<Connection, 'dateOf'>,
  ) {}

  /** Nothing, unless this is the first time or another process has written since. */
  async readIfChanged(): Promise<Saved | undefined> {
    const text = await this.#guarded(() => this.storage.getItem(`licenzo-${this.product}`));
    if (text === this.#seen) return undefined;
    this.#seen = text;
    return parse(text?.replace(/^\ufeff/, '') ?? '');
  }

  async write(saved: Saved): Promise<void> {
    const text = JSON.stringify(saved);
    await this.#guarded(() => this.storage.setItem(`licenzo-${this.product}`, text));
    this.#seen = text;
  }

  /** Throws if what is saved was altered, or was made for another device. */
  async verdictOf({ last, licenseFile }: Saved, fingerprint: string): Promise<Verdict | undefined> {
    const message = 'The saved license was altered, or belongs to another device.';
    try {
      if (licenseFile !== undefined) return (await this.readFile(licenseFile, fingerprint)).verdict;
      if (last === undefined) return undefined;
      const { question, proof } = last;
      // The nonce binds the answer to a question, and the question to a device.
      const isOurs = proof.nonce.endsWith(`-${await digestOf({ ...question, fingerprint })}`);
      const isVerdict = ['/activate', '/validate'].includes(question.route);
      ensure(isOurs && isVerdict && (await isGenuine(this.keys, proof)), message);
      const { data } = parse(proof.text);
      ensure(isObject(data), message);
      return { data: data as unknown as LicenseData, ...this.clock.dateOf(proof) };
    } catch (cause) {
      ensure(asError(cause).code === 'unsupported', message, 'invalid_cache');
      throw cause;
    }
  }

  async readFile(pasted: string, fingerprint: string): Promise<{ verdict: Verdict; nonce: unknown }> {
    const { payload, signatures } = parse(unwrapped(pasted));
    const encoded = typeof payload === 'string' ? payload : '';
    const checks = (Array.isArray(signatures) ? signatures : []).map((each: unknown) =>
      this.keys.verify(fromBase64(encoded), isObject(each) ? String(each.signature) : ''),
    );
    const file = (await Promise.all(checks)).includes(true) ? decodeJson(encoded) : {};
    const isOurs = file.type === 'licenzo.license.v1' && file.product === this.product;
    ensure(isOurs, 'This is not a whole, signed license file for this product.', 'invalid_license_file');
    ensure(file.fingerprint === fingerprint, 'This license file is for another device.', 'invalid_license_file');
    const [at, fileEndsAt] = [Date.parse(String(file.issued_at)), Date.parse(String(file.expires_at))];
    return { verdict: { data: file.data as LicenseData, at, fileEndsAt }, nonce: file.nonce };
  }

  async #guarded<T>(work: () => T | Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (cause) {
      throw asError(cause, 'storage_failed');
    }
  }
}
