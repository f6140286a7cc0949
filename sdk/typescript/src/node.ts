// The device client, with what only Node can give it.

import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import path from 'node:path';
import { promisify } from 'node:util';
import { randomId } from './crypto.js';
import { ensure, LicenzoError } from './error.js';
import type { Storage } from './storage.js';

export * from './device/index.js';

/** Files that only this user can read. It is synchronous, so that a crash can still be written down. */
export function fileStorage(folder: string): Storage {
  ensure(typeof folder === 'string' && folder, 'fileStorage needs a folder.');
  const fileOf = (key: string) => path.join(folder, `${key}.json`);
  return {
    getItem(key) {
      try {
        return readFileSync(fileOf(key), 'utf8');
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === 'ENOENT') return null;
        throw error;
      }
    },
    setItem(key, value) {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      const draft = `${fileOf(key)}.${randomId()}`;
      try {
        writeFileSync(draft, value, { mode: 0o600, flush: true });
        renameSync(draft, fileOf(key));
      } finally {
        rmSync(draft, { force: true });
      }
    },
  };
}

const printed = async (file: string, ...args: string[]) =>
  (await promisify(execFile)(file, args, { timeout: 10_000, windowsHide: true })).stdout;

async function systemId(): Promise<string | undefined> {
  switch (process.platform) {
    case 'darwin':
      return /"IOPlatformUUID" = "(.+)"/.exec(
        await printed('/usr/sbin/ioreg', '-rd1', '-c', 'IOPlatformExpertDevice'),
      )?.[1];
    case 'win32': {
      const reg = path.join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', 'reg.exe');
      const key = 'HKLM\\SOFTWARE\\Microsoft\\Cryptography';
      return /REG_SZ\s+(\S+)/.exec(await printed(reg, 'query', key, '/v', 'MachineGuid', '/reg:64'))?.[1];
    }
    default:
      return (
        await readFile('/etc/machine-id', 'utf8').catch(() => readFile('/var/lib/dbus/machine-id', 'utf8'))
      ).trim();
  }
}

/**
 * The operating system's id of this machine, for `deviceId`. Only a hash of it leaves the device.
 * It throws where there is none, as in many containers: a stand-in would lose the seat later.
 */
export async function machineId(): Promise<string> {
  const message = 'This machine has no id that can be read. Give a deviceId of your own.';
  const id = await systemId().catch((cause: unknown) =>
    Promise.reject(new LicenzoError('unsupported', message, { cause })),
  );
  ensure(id, message, 'unsupported');
  return id;
}
