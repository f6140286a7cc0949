<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Product;

use Licenzo\WpSdk\Config;

/**
 * The installed plugin or theme, as WordPress knows it.
 */
abstract class Product
{
    private ?string $loadedVersion = null;

    public function __construct(protected Config $config)
    {
    }

    /** `plugin` or `theme`: the word in WordPress's hook names and capabilities. */
    abstract public function type(): string;

    /** The name under which WordPress lists updates: a plugin's basename or a theme's folder. */
    abstract public function key(): string;

    /** The folder it is installed in, which need not be its slug. Empty for a single-file plugin. */
    abstract public function folder(): string;

    /** The version of the copy in a directory, or '' when the directory holds none. */
    abstract public function versionIn(string $directory): string;

    /** Whether WordPress loads it on a network's main site, the only place where updates run. */
    abstract public function runsOnMainSite(): bool;

    /** @param callable(bool): void $task Told whether the product stops on the whole network. */
    abstract public function onDeactivation(callable $task): void;

    /** Read from disk each time: an update changes it in the middle of a request. */
    public function version(): string
    {
        $version = $this->versionIn(dirname($this->config->file));

        return $version !== '' ? $version : $this->config->version;
    }

    /** The version whose code this request runs. It must be asked for before an update replaces the files. */
    public function loadedVersion(): string
    {
        return $this->loadedVersion ??= $this->version();
    }

    /** The start of the paths of its own files, as PHP names them in errors. */
    public function directory(): string
    {
        $file = wp_normalize_path(realpath($this->config->file) ?: $this->config->file);

        return $this->folder() === '' ? $file : dirname($file) . '/';
    }

    public function updateCapability(): string
    {
        return "update_{$this->type()}s";
    }

    public function isVisibleToUpdates(): bool
    {
        return !is_multisite() || $this->runsOnMainSite();
    }

    protected static function header(string $file, string $name): string
    {
        return is_file($file) && is_readable($file) ? (string) get_file_data($file, [$name])[0] : '';
    }
}
