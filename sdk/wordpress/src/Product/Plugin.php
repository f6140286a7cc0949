<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Product;

final class Plugin extends Product
{
    public function type(): string
    {
        return 'plugin';
    }

    public function key(): string
    {
        return plugin_basename($this->config->file);
    }

    public function folder(): string
    {
        return str_contains($this->key(), '/') ? dirname($this->key()) : '';
    }

    public function versionIn(string $directory): string
    {
        $mainFile = $directory . '/' . basename($this->config->file);
        if (is_file($mainFile)) {
            return self::header($mainFile, 'Version');
        }
        // A release may have renamed its main file.
        foreach (is_dir($directory) ? (array) scandir($directory) : [] as $name) {
            $file = "$directory/$name";
            if (str_ends_with($file, '.php') && self::header($file, 'Plugin Name') !== '') {
                return self::header($file, 'Version');
            }
        }

        return '';
    }

    public function runsOnMainSite(): bool
    {
        return array_key_exists($this->key(), (array) get_site_option('active_sitewide_plugins', []))
            || in_array($this->key(), (array) get_blog_option(get_main_site_id(), 'active_plugins', []), true);
    }

    public function onDeactivation(callable $task): void
    {
        register_deactivation_hook(
            $this->config->file,
            static fn (mixed $networkWide = false) => $task((bool) $networkWide)
        );
    }
}
