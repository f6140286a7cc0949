// A device's requests: signed, and answered only by the holder of the product's key.

import { hmac, type PublicKeys, sha256, utf8 } from '../crypto.js';
import { ensure } from '../error.js';
import { type Answer, type Http, type Json, parse, type Patience } from '../http.js';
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

type Credentials = (nonce: string) => Promise<Record<string, string>>;

export class Connection {
  /** The store's clock less ours, in seconds. */
  #offset = 0;

  constructor(
    private readonly http: Http,
    private readonly api: string,
    private readonly product: string,
    private readonly keys: PublicKeys,
  ) {}

  /**
   * When an answer was given, by our clock. The store refuses a nonce that misstates its time, but
   * takes ours on trust. So ours may be later only by as much as this run has found our clock to be
   * ahead, or a clock set forward would get answers to be used in years to come.
   */
  dateOf({ nonce }: Proof): { at: number; aheadMs: number } {
    const [, theirs, ours] = /^rb1-at=(\d+)_(\d+)_/.exec(nonce) ?? [];
    ensure(theirs && ours, 'The answer has no date.', 'unexpected_answer');
    const at = Math.min(Number(ours), Number(theirs) + Math.max(0, -this.#offset * 1000));
    return { at, aheadMs: Math.max(0, at - Number(theirs)) };
  }

  activate(fingerprint: string, licenseKey: string, fields: Json): Promise<Exchange> {
    const question = { route: '/activate', credential: licenseKey, fingerprint, body: JSON.stringify(fields) };
    // A header takes one byte for each character.
    const bytes = String.fromCharCode(...utf8(licenseKey));
    return this.#exchange(question, () => Promise.resolve({ 'x-licenzo-license-key': bytes }));
  }

  call(fingerprint: string, seat: Seat, route: string, fields: Json, patience?: Patience): Promise<Exchange> {
    const { token, secret } = seat;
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
    return this.#exchange(question, sign, patience);
  }

  /** Asks again if the store says that our clock is off. */
  async #exchange(question: Question, credentials: Credentials, patience: Patience = {}): Promise<Exchange> {
    const first = await this.#send(question, credentials, patience);
    const { code, server_time: serverTime } = parse(first.answer.text);
    if (code !== 'timestamp_out_of_range' || typeof serverTime !== 'number') return first;
    this.#offset = serverTime - Math.floor(Date.now() / 1000);
    return this.#send(question, credentials, patience);
  }

  /** Each attempt has a nonce of its own. */
  #send(question: Question, credentials: Credentials, patience: Patience): Promise<Exchange> {
    return this.http.retrying(async () => {
      const now = Date.now();
      const nonce = await nonceFor(question, `at=${now + this.#offset * 1000}_${now}_`);
      const headers = {
        'content-type': 'application/json',
        'x-licenzo-product': this.product,
        'x-licenzo-fingerprint': question.fingerprint,
        ...(await askingForSignature(this.keys, nonce)),
        ...(await credentials(nonce)),
      };
      patience.beforeAttempt?.();
      const answer = await this.http.send(this.api + question.route, { method: 'POST', headers, body: question.body });
      return { question, answer, proof: await verified(this.keys, nonce, answer) };
    }, patience);
  }
}
