// Bound nonces and signed answers, as the store's site-facing protocol defines them.

import { type PublicKeys, randomId, sha256, utf8 } from './crypto.js';
import { type Answer, errorOf } from './http.js';

export const ROOT = '/wp-json/licenzo/v1';

/** What a nonce is bound to. */
export interface Question {
  route: string;
  /** The license key, activation token or customer token. */
  credential: string;
  fingerprint: string;
  body: string;
}

/** An answer with what it takes to verify it again later. */
export interface Proof {
  nonce: string;
  status: number;
  text: string;
  signature: string;
}

export async function digestOf({ route, credential, fingerprint, body }: Question): Promise<string> {
  return (await sha256([route, credential, fingerprint, '', await sha256(body)].join('\n'))).slice(0, 32);
}

/** The store signs the nonce, and with it whatever `lead` says. */
export async function nonceFor(question: Question, lead = ''): Promise<string> {
  return `rb1-${lead}${randomId()}-${await digestOf(question)}`;
}

export async function askingForSignature(keys: PublicKeys, nonce: string): Promise<Record<string, string>> {
  return { 'x-licenzo-nonce': nonce, 'x-licenzo-key-id': await keys.ids() };
}

export async function isGenuine(keys: PublicKeys, { nonce, status, text, signature }: Proof): Promise<boolean> {
  const signed = ['licenzo.response.v1', nonce, status, await sha256(text)].join('\n');
  return keys.verify(utf8(signed), signature.replace(/^v1=/, ''));
}

export async function verified(
  keys: PublicKeys,
  nonce: string,
  answer: Answer,
  signature = answer.headers.get('x-licenzo-response-signature') ?? '',
): Promise<Proof> {
  const proof = { nonce, status: answer.status, text: answer.text, signature };
  if (await isGenuine(keys, proof)) return proof;
  const message = `The answer (HTTP ${answer.status}) is not signed with a key of this product.`;
  throw errorOf(answer, 'unverified_answer', message);
}
