// A real WordPress site in a temporary folder, reached by PHP's command line or over HTTP.

import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { findProgram, freePort, Program, run } from '../../support/processes.ts';
import { type Files, writeFiles } from '../../support/zip.ts';
import { Database } from './database.ts';
import { literal } from './php.ts';
import { exchange } from './relay.ts';

/** Only a name in requests: nothing looks it up. It is not a local one, so the site takes a seat. */
export const HOST = 'shop.example';
export const PASSWORD = 'correct horse battery staple';

const WORDPRESS = process.env.WORDPRESS_DIR ?? '/usr/share/wordpress';
const SCRIPTS = path.join(import.meta.dirname, 'php');

export interface Circumstances {
  /** How far the site's clock is off, as faketime writes it: `+10m`, `-2h`, `+8d`. */
  clock?: string;
  /** The path of a network's subsite, such as `/second/`. */
  subsite?: string;
  /** PHP that runs before WordPress loads. */
  before?: string;
}

export class Site {
  readonly root: string;
  private freshInstall = '';
  private constants: Record<string, unknown> = {};
  private readonly cookies = new Map<string, string>();
  private web: Program | undefined;

  private constructor(
    private readonly folder: string,
    readonly port: number,
    private readonly database: Database,
    private readonly isNetwork: boolean,
  ) {
    this.root = path.join(folder, 'www');
  }

  static async start(isNetwork: boolean): Promise<Site> {
    if (!existsSync(WORDPRESS)) throw new Error(`WordPress is not in ${WORDPRESS}; scripts/test-e2e installs it`);
    const folder = await mkdtemp(path.join(tmpdir(), 'licenzo-site-'));
    for (const part of ['database', 'opcache']) await mkdir(path.join(folder, part));
    const site = new Site(folder, await freePort(), await Database.start(path.join(folder, 'database')), isNetwork);
    try {
      await site.install();
    } catch (error) {
      await site.stop();
      throw error;
    }
    return site;
  }

  /** Back to a fresh installation. */
  async reset(): Promise<void> {
    this.cookies.clear();
    this.constants = {};
    await Promise.all([this.database.restore(this.freshInstall), this.resetContent(), this.define({})]);
  }

  /** Adds constants to wp-config.php. */
  async define(constants: Record<string, unknown>): Promise<void> {
    Object.assign(this.constants, constants);
    const network = { MULTISITE: true, SUBDOMAIN_INSTALL: false, DOMAIN_CURRENT_SITE: HOST, PATH_CURRENT_SITE: '/' };
    await this.writeConfig({ ...(this.isNetwork && network), ...this.constants });
  }

  /** Writes files into wp-content. */
  write(files: Files): Promise<void> {
    return writeFiles(path.join(this.root, 'wp-content'), files);
  }

  /** Makes PHP run in every later request, as a must-use plugin. */
  always(code: string): Promise<void> {
    return this.write({ [`mu-plugins/${randomUUID()}.php`]: `<?php ${code}` });
  }

  /** Runs a function body in a PHP process that has loaded WordPress, and gives what it returns. */
  async php<T = unknown>(code: string, { clock, subsite = '/', before = '' }: Circumstances = {}): Promise<T> {
    const script = path.join(this.folder, `${randomUUID()}.php`);
    await writeFile(
      script,
      `<?php
      $_SERVER = ${literal({ HTTP_HOST: HOST, SERVER_NAME: HOST, REQUEST_URI: subsite, REMOTE_ADDR: '127.0.0.1' })} + $_SERVER;
      ${before}
      require ${literal(path.join(this.root, 'wp-load.php'))};
      require ${literal(path.join(SCRIPTS, 'steps.php'))};
      file_put_contents(__FILE__, json_encode((function () { ${code} })(), JSON_THROW_ON_ERROR));`,
    );
    const php = [findProgram('php'), ...this.phpOptions(), script] as const;
    const [file, ...args] = clock === undefined ? php : ([findProgram('faketime'), '-f', clock, ...php] as const);
    const { stdout } = await new Program(file, args).end();
    const result = await readFile(script, 'utf8');
    if (result.startsWith('<?php')) throw new Error(`PHP ended early:\n${stdout}${await this.takePhpErrors()}`);
    return JSON.parse(result) as T;
  }

  /** Requests a page as a visitor, or signed in as `admin` or `editor`. With a form it is a POST. */
  async request(address: string, user?: string, form?: Record<string, string>) {
    const reply = await exchange(this.port, {
      method: form ? 'POST' : 'GET',
      path: address.replace(`http://${HOST}`, ''),
      headers: {
        host: HOST,
        cookie: user === undefined ? '' : await this.signIn(user),
        'content-type': 'application/x-www-form-urlencoded',
      },
      body: Buffer.from(new URLSearchParams(form).toString()),
    });
    return { status: reply.status, headers: reply.headers, html: reply.body.toString() };
  }

  /** The HTML of a page that must load. */
  async page(address: string, user?: string): Promise<string> {
    const { status, html } = await this.request(address, user);
    if (status !== 200) throw new Error(`${address} answered ${status}: ${html.slice(-2000)}`);
    return html;
  }

  /** The warnings, notices and fatal errors that PHP raised since the last look. */
  async takePhpErrors(): Promise<string> {
    const errors = await readFile(this.errorLog, 'utf8');
    await writeFile(this.errorLog, '');
    // What PHP deprecates while it compiles WordPress's own files does not pass through the error handler.
    return errors.replace(/^.*PHP Deprecated: .* in \S+\/wp-(includes|admin)\/\S+ on line \d+\n/gm, '');
  }

  async stop(): Promise<void> {
    await Promise.all([this.web?.stop(), this.database.stop()]);
    await rm(this.folder, { recursive: true, force: true });
  }

  private get errorLog(): string {
    return path.join(this.folder, 'php-errors.log');
  }

  private async install(): Promise<void> {
    // Debian's tree links to libraries of other packages.
    await run(findProgram('cp'), ['-RL', '--no-preserve=mode', WORDPRESS, this.root]);
    await writeFile(this.errorLog, '');
    await writeFile(path.join(this.folder, 'uncached'), `${this.root}/wp-content/\n${this.root}/wp-config.php\n`);
    await this.resetContent();
    await this.writeConfig({});
    await this.php(`install_wordpress(${literal(PASSWORD)}, ${literal(this.isNetwork)});`, {
      before: `define('WP_INSTALLING', true); define('WP_SITEURL', 'http://${HOST}');`,
    });
    this.freshInstall = await this.database.dump();

    const listen = ['-S', `127.0.0.1:${this.port}`, '-t', this.root, path.join(SCRIPTS, 'router.php')];
    this.web = new Program(findProgram('php'), [...this.phpOptions(), ...listen]);
    await this.web.waitUntil(async () => (await this.request('/wp-includes/css/buttons.css')).status === 200);
  }

  private async resetContent(): Promise<void> {
    await rm(path.join(this.root, 'wp-content'), { recursive: true, force: true });
    await this.write({
      'mu-plugins/offline.php': await readFile(path.join(SCRIPTS, 'offline.php')),
      'plugins/index.php': '',
      'temp/index.php': '',
      'themes/plain/style.css': '/* Theme Name: Plain */',
      'themes/plain/index.php': '<?php wp_head(); wp_footer();',
    });
  }

  private writeConfig(extra: Record<string, unknown>): Promise<void> {
    const constants = {
      DB_NAME: 'wordpress',
      DB_USER: 'wordpress',
      DB_PASSWORD: '',
      DB_HOST: `localhost:${this.database.socket}`,
      DB_CHARSET: 'utf8mb4',
      DISABLE_WP_CRON: true,
      FS_METHOD: 'direct',
      TEST_WEB_PORT: this.port,
      WP_ACCESSIBLE_HOSTS: '127.0.0.1',
      WP_DEBUG: true,
      WP_DEFAULT_THEME: 'plain',
      WP_DISABLE_FATAL_ERROR_HANDLER: true,
      WP_HTTP_BLOCK_EXTERNAL: true,
      WP_TEMP_DIR: path.join(this.root, 'wp-content/temp'),
      ...extra,
    };
    return writeFile(
      path.join(this.root, 'wp-config.php'),
      `<?php
      require ${literal(path.join(SCRIPTS, 'record-errors.php'))};
      foreach (${literal(constants)} as $name => $value) { define($name, $value); }
      $table_prefix = 'wp_';
      require_once ABSPATH . 'wp-settings.php';`,
    );
  }

  /** WordPress's own files are compiled once; whatever tests change is not. */
  private phpOptions(): string[] {
    return [
      `error_log=${this.errorLog}`,
      'log_errors=1',
      'opcache.enable_cli=1',
      `opcache.file_cache=${path.join(this.folder, 'opcache')}`,
      `opcache.blacklist_filename=${path.join(this.folder, 'uncached')}`,
      'opcache.file_update_protection=0',
      'realpath_cache_size=0',
    ].flatMap((setting) => ['-d', setting]);
  }

  private async signIn(user: string): Promise<string> {
    let cookie = this.cookies.get(user);
    if (cookie === undefined) {
      const { headers } = await this.request('/wp-login.php', undefined, { log: user, pwd: PASSWORD });
      cookie = (headers['set-cookie'] ?? []).map((line) => line.split(';')[0]).join('; ');
      this.cookies.set(user, cookie);
    }
    return cookie;
  }
}
