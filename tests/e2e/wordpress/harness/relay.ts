// The network between site and store. It records every request, and a test can make it misbehave.

import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, request, type ServerResponse } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { freePort } from '../../support/processes.ts';

const API_PATH = '/wp-json/licenzo/v1';

export interface Call {
  method: string;
  /** With the query. */
  path: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** Decides what the site gets. `forward` asks the real store. */
export type Interference = (call: Call, forward: (call: Call) => Promise<Reply>) => Promise<Reply> | Reply;

/** One HTTP exchange with a loopback port. Unlike fetch, it can set Host and leaves redirects alone. */
export async function exchange(port: number, { method, path, headers, body }: Call): Promise<Reply> {
  const outgoing = request({
    host: '127.0.0.1',
    port,
    method,
    path,
    agent: false,
    signal: AbortSignal.timeout(90_000),
  });
  for (const [name, value] of Object.entries({ ...headers, 'content-length': String(body.length) })) {
    outgoing.setHeader(name, value);
  }
  const [incoming] = (await once(outgoing.end(body), 'response')) as [IncomingMessage];
  return { status: incoming.statusCode ?? 0, headers: incoming.headers, body: await buffer(incoming) };
}

/** `/validate` for an API call; for anything else the path. */
export function routeOf(call: Call): string {
  return call.path.replace(API_PATH, '');
}

export class Relay {
  storePort = 0;
  calls: Call[] = [];
  interference: Interference | undefined;
  private readonly server = createServer((incoming, outgoing) => {
    this.serve(incoming, outgoing).catch(() => outgoing.destroy());
  });

  private constructor(private readonly port: number) {}

  static async start(): Promise<Relay> {
    const relay = new Relay(await freePort());
    await relay.restore();
    return relay;
  }

  get url(): string {
    return `http://127.0.0.1:${this.port}`;
  }

  /** The routes called since the last look. */
  takeRoutes(): string[] {
    return this.calls.splice(0).map(routeOf);
  }

  /** Accepts connections again and passes everything through. */
  async restore(): Promise<void> {
    this.interference = undefined;
    if (!this.server.listening) await once(this.server.listen(this.port, '127.0.0.1'), 'listening');
  }

  /** Connections are refused until `restore`. */
  async stop(): Promise<void> {
    if (!this.server.listening) return;
    const closed = once(this.server.close(), 'close');
    this.server.closeAllConnections();
    await closed;
  }

  private async serve(incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
    const { method = 'GET', url: path = '/', headers } = incoming;
    const call = { method, path, headers, body: await buffer(incoming) };
    this.calls.push(call);
    const forward = (sent: Call) => exchange(this.storePort, sent);
    const reply = await (this.interference ? this.interference(call, forward) : forward(call));
    const replyHeaders = { ...reply.headers, 'content-length': String(reply.body.length) };
    delete replyHeaders['transfer-encoding'];
    outgoing.writeHead(reply.status, replyHeaders).end(reply.body);
  }
}
