<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Product;

final class Theme extends Product
{
    public function type(): string
    {
        return 'theme';
    }

    /** Goes by the configured file, because the active theme may be a child of this one. */
    public function key(): string
    {
        $directory = dirname($this->config->file);
        // __FILE__ has symbolic links resolved, while WordPress uses the link's name.
        foreach ([get_template(), get_stylesheet()] as $theme) {
            if (realpath(get_theme_root($theme) . '/' . $theme) === realpath($directory)) {
                return $theme;
            }
        }

        return basename($directory);
    }

    public function folder(): string
    {
        return basename($this->key());
    }

    public function versionIn(string $directory): string
    {
        return self::header($directory . '/style.css', 'Version');
    }

    public function runsOnMainSite(): bool
    {
        $main = get_main_site_id();

        return in_array($this->key(), [get_blog_option($main, 'template'), get_blog_option($main, 'stylesheet')], true);
    }

    public function onDeactivation(callable $task): void
    {
        add_action('switch_theme', static fn () => $task(false), 10, 0);
    }
}
