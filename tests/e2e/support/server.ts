// The real licenzo-server on loopback with an empty store, and a client for its management API.

import { existsSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { freePort, Program, repositoryRoot, run } from './processes.ts';

export interface Product {
  id: number;
  uuid: string;
  public_key: string;
}

export interface Plan {
  id: number;
  uuid: string;
}

export interface License {
  id: number;
  key: string;
  status: string;
  expires_at: string | null;
}

export interface Activation {
  id: number;
}

export interface Release {
  uuid: string;
  version: string;
  sha256: string;
}

export class ManagementApi {
  constructor(
    private readonly url: string,
    readonly token: string,
  ) {}

  /** Bytes are sent as a zip, anything else as JSON. An answer other than 2xx is an error. */
  async call<T = unknown>(method: string, route: string, body?: object): Promise<T> {
    const isZip = body instanceof Uint8Array;
    const response = await fetch(`${this.url}/api/v1${route}`, {
      method,
      headers: {
        authorization: `Bearer ${this.token}`,
        ...(body && { 'content-type': isZip ? 'application/zip' : 'application/json' }),
      },
      body: isZip ? new Uint8Array(body) : JSON.stringify(body),
      signal: AbortSignal.timeout(60_000),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${route} answered ${response.status}: ${text}`);
    return (text === '' ? undefined : JSON.parse(text)) as T;
  }

  createProduct(fields: { name: string; slug: string; type: 'plugin' | 'theme' | 'app' }): Promise<Product> {
    return this.call('POST', '/products', fields);
  }

  createPlan(product: Product, fields: object = {}): Promise<Plan> {
    const defaults = { name: 'Professional Yearly', billing_cycle: 'yearly', activation_limit: 1 };
    return this.call('POST', `/products/${product.uuid}/plans`, { ...defaults, ...fields });
  }

  createLicense(plan: Plan, fields: object = {}): Promise<License> {
    return this.call('POST', '/licenses', { plan: plan.uuid, email: 'owner@shop.example', ...fields });
  }

  publishRelease(product: Product, zip: Uint8Array, channel = 'stable'): Promise<Release> {
    return this.call('POST', `/products/${product.uuid}/releases?channel=${channel}`, zip);
  }

  /** Runs `licenzo-server release …` against this API. */
  release(args: string[]): Promise<string> {
    return run(binary(), ['release', ...args, '--url', this.url, '--token', this.token]);
  }

  async activations(license: License): Promise<Activation[]> {
    return (await this.call<{ activations: Activation[] }>('GET', `/licenses/${license.id}`)).activations;
  }
}

export class Server {
  private constructor(
    readonly url: string,
    readonly api: ManagementApi,
    private readonly dataDir: string,
    private readonly program: Program,
  ) {}

  /** @param serveArgs Further options for `serve`, such as `--demo` or `--public-url`. */
  static async start(serveArgs: string[] = []): Promise<Server> {
    const dataDir = await mkdtemp(path.join(tmpdir(), 'licenzo-store-'));
    try {
      const token = await run(binary(), ['token', 'create', '--name', 'e2e', '--data-dir', dataDir]);
      const listen = `127.0.0.1:${await freePort()}`;
      const url = `http://${listen}`;
      const program = new Program(binary(), ['serve', '--listen', listen, '--data-dir', dataDir, ...serveArgs]);
      await program.waitUntil(async () => (await fetch(`${url}/readyz`)).ok);
      return new Server(url, new ManagementApi(url, token.trim()), dataDir, program);
    } catch (error) {
      await rm(dataDir, { recursive: true, force: true });
      throw error;
    }
  }

  /** What the server has written to standard output. */
  printed(): string {
    return this.program.printed();
  }

  /** Runs a local command, such as `admin create`, on this server's data and returns what it prints. */
  command(args: string[], input = ''): Promise<string> {
    return run(binary(), [...args, '--data-dir', this.dataDir], input);
  }

  async stop(): Promise<void> {
    await this.program.stop();
    await rm(this.dataDir, { recursive: true, force: true });
  }
}

export function binary(): string {
  const file = path.resolve(repositoryRoot, process.env.LICENZO_BIN ?? 'target/debug/licenzo-server');
  if (!existsSync(file)) throw new Error(`licenzo-server is not at ${file}; build it, or set LICENZO_BIN`);
  return file;
}
