// A device's requests: signed, and answered only by the holder of the product's key.

import { hmac, type PublicKeys, sha256, utf8 } from '../crypto.js';
import { type Answer, type Http, type Json, parse } from '../http.js';
import { askingForSignature, nonceFor, type Proof, type Question, verified } from '../protocol.js';

export interface Seat {
  token: string;
  secret: string;
}

export interface Exchange {
  question: Question;
  answer: Answer;
  proof: Proof;
}

export class Connection {
  /** The store's clock less ours, in seconds. */
  #offset = 0;

  constructor(
    private readonly http: Http,
    private readonly api: string,
    private readonly product: string,
    private readonly keys: PublicKeys,
  ) {}

  activate(fingerprint: string, licenseKey: string, fields: Json): Promise<Exchange> {
    const question = { route: '/activate', credential: licenseKey, fingerprint, body: JSON.stringify(fields) };
    // A header takes one byte for each character.
    const bytes = String.fromCharCode(...utf8(licenseKey));
    return this.#exchange(question, () => Promise.resolve({ 'x-licenzo-license-key': bytes }));
  }

  async call(fingerprint: string, { token, secret }: Seat, route: string, fields: Json): Promise<Exchange> {
    const question = { route, credential: token, fingerprint, body: JSON.stringify(fields) };
    const sign = async (nonce: string) => {
      const timestamp = String(Math.floor(Date.now() / 1000) + this.#offset);
      const signature = await hmac(secret, ['POST', route, await sha256(question.body), timestamp, nonce].join('\n'));
      return {
        'x-licenzo-activation-token': token,
        'x-licenzo-timestamp': timestamp,
        'x-licenzo-signature': `v1=${signature}`,
      };
    };
    const first = await this.#exchange(question, sign);
    const { code, server_time: serverTime } = parse(first.answer.text);
    if (code !== 'timestamp_out_of_range' || typeof serverTime !== 'number') return first;
    this.#offset = serverTime - Math.floor(Date.now() / 1000);
    return this.#exchange(question, sign);
  }

  /** Each attempt has a nonce of its own. */
  #exchange(question: Question, credentials: (nonce: string) => Promise<Record<string, string>>): Promise<Exchange> {
    return this.http.retrying(async () => {
      const nonce = await nonceFor(question);
      const headers = {
        'content-type': 'application/json',
        'x-licenzo-product': this.product,
        'x-licenzo-fingerprint': question.fingerprint,
        ...(await askingForSignature(this.keys, nonce)),
        ...(await credentials(nonce)),
      };
      const answer = await this.http.send(this.api + question.route, { method: 'POST', headers, body: question.body });
      return { question, answer, proof: await verified(this.keys, nonce, answer) };
    });
  }
}
