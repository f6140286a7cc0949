// The SDK's example plugin and theme, filled in for a product of the test's store.

import path from 'node:path';
import { repositoryRoot } from '../../support/processes.ts';
import type { License, ManagementApi, Plan, Product, Release } from '../../support/server.ts';
import { type Files, inFolder, readFiles, zip } from '../../support/zip.ts';
import { literal } from './php.ts';
import type { Circumstances, Site } from './site.ts';

export const SDK = path.join(repositoryRoot, 'sdk/wordpress');
export const RENEW_URL = 'https://store.example/renew';

export interface ExampleOptions {
  type?: 'plugin' | 'theme';
  /** Overrides for the SDK's config. */
  config?: Record<string, unknown>;
  /** Overrides for the store's plan. */
  plan?: object;
  /** The folder to install in, if not the slug. */
  folder?: string;
  /** Changes the text of the example's own files. */
  edit?: (source: string) => string;
}

export interface LicenseState {
  status: string;
  message: string;
  license_key: string;
  installation: { id: string; secret: string };
  timestamps: Record<'activated_at' | 'validated_at' | 'last_success_at' | 'grace_until', string>;
  meta: Record<string, string | number>;
}

export interface Result {
  ok: boolean;
  message: string;
  state?: LicenseState;
}

/** The product's entry in WordPress's list of updates. */
export interface Update {
  new_version: string;
  package: string;
  url: string;
  tested: string;
  upgrade_notice?: string;
}

/** The files that a vendor ships. */
export async function sdkFiles(): Promise<Files> {
  const shipped = /^(start\.php$|src\/|assets\/|languages\/)/;
  return Object.fromEntries(Object.entries(await readFiles(SDK)).filter(([name]) => shipped.test(name)));
}

export class Example {
  readonly type: 'plugin' | 'theme';
  readonly folder: string;

  constructor(
    private readonly site: Site,
    private readonly api: ManagementApi,
    private readonly storeUrl: string,
    readonly slug: string,
    readonly product: Product,
    readonly plan: Plan,
    readonly options: ExampleOptions,
  ) {
    this.type = options.type ?? 'plugin';
    this.folder = options.folder ?? slug;
  }

  /** A plugin's basename or a theme's folder. */
  get key(): string {
    return this.type === 'plugin' ? `${this.folder}/${this.slug}.php` : this.folder;
  }

  /** A PHP expression for the SDK's client. */
  get client(): string {
    return `${this.identifier}_license()`;
  }

  get keyConstant(): string {
    return `${this.identifier.toUpperCase()}_LICENSE_KEY`;
  }

  get licensePage(): string {
    return `/wp-admin/${this.type === 'plugin' ? 'options-general' : 'themes'}.php?page=${this.slug}-license`;
  }

  async files(version: string): Promise<Files> {
    const fill = (text: string) =>
      text
        .replaceAll(`example-${this.type}`, this.slug)
        .replaceAll(`example_${this.type}`, this.identifier)
        .replaceAll('https://store.example', this.storeUrl)
        .replaceAll('1.0.0', version)
        .replace('First release.', `What is new in ${version}.`)
        .replace('PRODUCT_UUID', this.product.uuid)
        .replace('PUBLIC_KEY', this.product.public_key)
        .replace(/Licenzo::\w+\(/, (call) => `${call}${literal(this.options.config ?? {})} + `);
    const edit = this.options.edit ?? ((source) => source);

    const files = inFolder('licenzo-wp-sdk', await sdkFiles());
    for (const [name, content] of Object.entries(await readFiles(path.join(SDK, `examples/example-${this.type}`)))) {
      files[fill(name)] = edit(fill(content.toString()));
    }
    return files;
  }

  async zip(version: string): Promise<Uint8Array> {
    return zip(inFolder(this.slug, await this.files(version)));
  }

  async publish(version: string, channel?: string): Promise<Release> {
    return this.api.publishRelease(this.product, await this.zip(version), channel);
  }

  /** Puts the files in place, as an upload by FTP would. */
  async copyToSite(version = '1.0.0'): Promise<void> {
    await this.site.write(inFolder(`${this.type}s/${this.folder}`, await this.files(version)));
  }

  async switchOn(circumstances?: Circumstances): Promise<void> {
    await this.site.php(
      `${this.type === 'plugin' ? 'activate_plugin' : 'switch_theme'}('${this.key}');`,
      circumstances,
    );
  }

  /** Calls a method of the SDK's client, such as `status()`, in a new PHP process. */
  call<T = unknown>(method: string, circumstances?: Circumstances): Promise<T> {
    return this.site.php<T>(`return ${this.client}->${method};`, circumstances);
  }

  /** The names of the status methods that answer true. */
  predicates(circumstances?: Circumstances, addOn: string | null = null): Promise<string[]> {
    const names = ['isActive', 'isTrial', 'isGrace', 'isExpired', 'isSuspended', 'hasAccess', 'canUpdate'];
    const holds = `fn ($name) => ${this.client}->$name(${literal(addOn)})`;
    return this.site.php(`return array_values(array_filter(${literal(names)}, ${holds}));`, circumstances);
  }

  activate(key: string, circumstances?: Circumstances): Promise<Result> {
    return this.call(`activate(${literal(key)})`, circumstances);
  }

  validate(circumstances?: Circumstances): Promise<LicenseState> {
    return this.call('validate(force: true)', circumstances);
  }

  /** Issues a license and activates it on the site. */
  async license(fields?: object, circumstances?: Circumstances): Promise<License> {
    const license = await this.api.createLicense(this.plan, fields);
    const result = await this.activate(license.key, circumstances);
    if (!result.ok) throw new Error(`The activation failed: ${result.message}`);
    return license;
  }

  /** Has WordPress check for updates, and returns the one it then offers. */
  update(circumstances?: Circumstances): Promise<Update | null> {
    return this.site.php(`return offered_update('${this.type}', '${this.key}');`, circumstances);
  }

  /** Runs WordPress's upgrader. Returns its error, or null. */
  upgrade(circumstances?: Circumstances): Promise<string | null> {
    return this.site.php(`return run_upgrader('${this.type}', '${this.key}');`, circumstances);
  }

  installedVersion(): Promise<string> {
    return this.site.php(
      this.type === 'plugin'
        ? `return get_plugins()['${this.key}']['Version'];`
        : `return wp_get_theme('${this.key}')->get('Version');`,
    );
  }

  private get identifier(): string {
    return this.slug.replaceAll('-', '_');
  }
}
