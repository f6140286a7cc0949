<?php

declare(strict_types=1);

namespace Licenzo\WpSdk;

/**
 * This copy of the SDK, and what it does once for all the products that use it.
 */
final class Sdk
{
    /** start.php registers the same version. */
    public const VERSION = '0.2.0';

    private static bool $fullyLoaded = false;

    public static function path(string $relative): string
    {
        return dirname(__DIR__) . '/' . $relative;
    }

    /** WordPress keeps one hook per static method, however many products call this. */
    public static function register(): void
    {
        self::onInit([self::class, 'loadTranslations']);
        foreach (['upgrader_pre_install', 'pre_uninstall_plugin', 'delete_plugin', 'delete_theme'] as $hook) {
            add_filter($hook, [self::class, 'loadEveryClass'], 0);
        }
    }

    /** Runs at `init`, or at once for a product that boots later. */
    public static function onInit(callable $task): void
    {
        if (did_action('init') > 0) {
            $task();
        } else {
            add_action('init', $task, 1, 0);
        }
    }

    public static function loadTranslations(): void
    {
        $file = 'licenzo-wp-sdk-' . determine_locale() . '.mo';
        foreach ([WP_LANG_DIR . '/plugins/' . $file, self::path('languages/' . $file)] as $path) {
            if (is_readable($path)) {
                load_textdomain('licenzo-wp-sdk', $path);
            }
        }
    }

    /**
     * The folder of this copy may be about to be replaced or deleted. A class
     * loaded afterwards would be of another version, or missing.
     */
    public static function loadEveryClass(mixed $unchanged = null): mixed
    {
        if (self::$fullyLoaded) {
            return $unchanged;
        }
        self::$fullyLoaded = true;
        $files = new \RecursiveDirectoryIterator(__DIR__, \FilesystemIterator::SKIP_DOTS);
        foreach (new \RecursiveIteratorIterator($files) as $path => $file) {
            if (str_ends_with($path, '.php')) {
                class_exists(__NAMESPACE__ . strtr(substr($path, strlen(__DIR__), -4), '/', '\\'));
            }
        }

        return $unchanged;
    }
}
