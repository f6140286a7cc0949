// A MariaDB server of its own, on a socket in a temporary folder.

import path from 'node:path';
import { findProgram, Program, run } from '../../support/processes.ts';

export class Database {
  private constructor(
    readonly socket: string,
    private readonly program: Program,
  ) {}

  static async start(folder: string): Promise<Database> {
    const socket = path.join(folder, 'mariadb.sock');
    // Without accounts or InnoDB there is nothing to initialise, and tables are made in an instant.
    const program = new Program(findProgram('mariadbd'), [
      '--no-defaults',
      `--datadir=${folder}`,
      `--tmpdir=${folder}`,
      `--socket=${socket}`,
      '--skip-networking',
      '--skip-grant-tables',
      '--skip-innodb',
      '--skip-sync-frm',
      '--default-storage-engine=MyISAM',
      ...(process.getuid?.() === 0 ? ['--user=root'] : []),
    ]);
    const database = new Database(socket, program);
    await program.waitUntil(() => database.restore('').then(() => true));
    return database;
  }

  dump(): Promise<string> {
    return run(findProgram('mariadb-dump'), ['--no-defaults', `--socket=${this.socket}`, 'wordpress']);
  }

  /** Replaces the `wordpress` database with what a dump holds. */
  async restore(dump: string): Promise<void> {
    const sql = `DROP DATABASE IF EXISTS wordpress; CREATE DATABASE wordpress; USE wordpress;\n${dump}`;
    await run(findProgram('mariadb'), ['--no-defaults', `--socket=${this.socket}`], sql);
  }

  stop(): Promise<void> {
    return this.program.stop();
  }
}
