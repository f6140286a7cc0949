// Finding, running and stopping the programs that the suites need.

import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const repositoryRoot = path.resolve(import.meta.dirname, '../../..');

const PATIENCE_MS = 90_000;

/** Children see none of the caller's settings: no proxy, and no LICENZO_ option. */
export const environment: NodeJS.ProcessEnv = { PATH: process.env.PATH, LANG: 'C.UTF-8', TZ: 'UTC' };

const running = new Set<ChildProcess>();
process.once('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});
// The test runner ends a file that overruns with a signal, which alone would skip the handler above.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

export function findProgram(name: string): string {
  const folders = [...(process.env.PATH ?? '').split(path.delimiter), '/usr/sbin'];
  const found = folders.map((folder) => path.join(folder, name)).find((file) => existsSync(file));
  if (found === undefined) throw new Error(`${name} is not installed; scripts/test-e2e installs it`);
  return found;
}

export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

export interface Finished {
  status: number | null;
  stdout: string;
  stderr: string;
}

/** A child process that cannot outlive the test file. */
export class Program {
  private readonly child: ChildProcess;
  private readonly output = { stdout: '', stderr: '' };
  readonly finished: Promise<Finished>;

  constructor(
    private readonly file: string,
    args: string[],
    input = '',
  ) {
    const child = spawn(file, args, { env: environment });
    this.child = child;
    running.add(child);
    for (const stream of ['stdout', 'stderr'] as const) {
      child[stream].setEncoding('utf8').on('data', (text: string) => (this.output[stream] += text));
    }
    // A program that ends without reading its input is judged by its exit status.
    child.stdin.on('error', () => undefined).end(input);
    this.finished = once(child, 'close').then(() => {
      running.delete(child);
      return { status: child.exitCode, ...this.output };
    });
  }

  /** Resolves once `isReady` does so with true. A rejection means "not yet". */
  async waitUntil(isReady: () => Promise<boolean>): Promise<void> {
    const deadline = Date.now() + PATIENCE_MS;
    while (!(await isReady().catch(() => false))) {
      if (!running.has(this.child) || Date.now() > deadline) {
        await this.stop();
        throw new Error(`${this.file} did not become ready:\n${this.output.stdout}${this.output.stderr}`);
      }
      await sleep(50);
    }
  }

  /** Waits for the end, and forces it after a while. */
  async end(patienceMs = PATIENCE_MS): Promise<Finished> {
    const timer = setTimeout(() => this.child.kill('SIGKILL'), patienceMs);
    try {
      return await this.finished;
    } finally {
      clearTimeout(timer);
    }
  }

  printed(): string {
    return this.output.stdout;
  }

  async stop(): Promise<void> {
    this.child.kill('SIGTERM');
    await this.end(5_000);
  }
}

/** Runs a program to its end and returns its standard output. Any status but 0 is an error. */
export async function run(file: string, args: string[], input = ''): Promise<string> {
  const { status, stdout, stderr } = await new Program(file, args, input).end();
  if (status !== 0) throw new Error(`${file} ended with status ${String(status)}:\n${stdout}${stderr}`);
  return stdout;
}
