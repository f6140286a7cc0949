// Ways in which the relay can misbehave.

import { createHash, generateKeyPairSync, sign } from 'node:crypto';
import { type Interference, type Reply, routeOf } from './relay.ts';

/** The parts of an update answer that tests alter. */
export interface UpdateData {
  sdk: Record<string, unknown>;
  manifest?: { payload: string; signatures: { signature: string }[] };
  rollback?: UpdateData['manifest'];
}

export function sha256(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex');
}

/** Answers in the store's place: with an HTML page for text, else with JSON. */
export function answer(status: number, body: string | object, headers: Reply['headers'] = {}): Interference {
  const isPage = typeof body === 'string';
  return () => ({
    status,
    headers: { 'content-type': isPage ? 'text/html' : 'application/json', ...headers },
    body: Buffer.from(isPage ? body : JSON.stringify(body)),
  });
}

export const hang: Interference = () => new Promise(() => undefined);

export function alterPackage(alter: (zip: Buffer) => Uint8Array): Interference {
  return async (call, forward) => {
    const reply = await forward(call);
    const isPackage = call.method === 'GET' && reply.status === 200;
    return isPackage ? { ...reply, body: Buffer.from(alter(reply.body)) } : reply;
  };
}

/** Edits the answers about updates. They keep the store's signature unless a key signs them anew. */
export function alterUpdate(alter: (data: UpdateData) => void, key?: SigningKey): Interference {
  return async (call, forward) => {
    const reply = await forward(call);
    if (call.method !== 'POST' || !routeOf(call).startsWith('/updates/')) return reply;
    const json = JSON.parse(reply.body.toString()) as { data: UpdateData };
    alter(json.data);
    const body = Buffer.from(JSON.stringify(json));
    const message = ['licenzo.response.v1', call.headers['x-licenzo-nonce'], reply.status, sha256(body)].join('\n');
    const signature = key && { 'x-licenzo-response-signature': `v1=${key.sign(Buffer.from(message))}` };
    return { ...reply, headers: { ...reply.headers, ...signature }, body };
  };
}

/** Applies both: `outer` sees what `inner` made of the store's reply. */
export function both(outer: Interference, inner: Interference): Interference {
  return (call, forward) => outer(call, async (sent) => inner(sent, forward));
}

/** An Ed25519 key that the store does not have. */
export class SigningKey {
  private readonly pair = generateKeyPairSync('ed25519');

  get publicKey(): string {
    return this.pair.publicKey.export({ type: 'spki', format: 'der' }).subarray(-32).toString('base64');
  }

  sign(message: Buffer): string {
    return sign(null, message, this.pair.privateKey).toString('base64');
  }
}
