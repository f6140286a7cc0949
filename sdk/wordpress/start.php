<?php

/**
 * Loads the Licenzo SDK without Composer. Require this file from the plugin's
 * main file or the theme's functions.php.
 */

declare(strict_types=1);

if (!class_exists('Licenzo_SDK_Registry', false)) {
    /**
     * Chooses one among the copies of the SDK on a site.
     *
     * Whichever copy is included first defines this class for all of them, so
     * its behaviour can never change.
     */
    final class Licenzo_SDK_Registry
    {
        private const PREFIX = 'Licenzo\\WpSdk\\';

        /** @var array<string, string> Versions by directory. */
        private static array $copies = [];

        private static ?string $winner = null;

        public static function register(string $version, string $directory): void
        {
            if (self::$copies === []) {
                spl_autoload_register([self::class, 'load']);
            }
            self::$copies[$directory] = $version;
        }

        /**
         * The choice waits for the first class that is needed, so that as many
         * copies as possible take part. It then stands: classes of two versions
         * must never mix.
         */
        public static function load(string $class): void
        {
            if (strpos($class, self::PREFIX) !== 0) {
                return;
            }
            if (self::$winner === null) {
                uasort(self::$copies, static fn (string $a, string $b): int => version_compare($b, $a));
                self::$winner = (string) array_key_first(self::$copies);
            }
            $file = self::$winner . '/src/' . strtr(substr($class, strlen(self::PREFIX)), '\\', '/') . '.php';
            if (is_file($file)) {
                require_once $file;
            }
        }
    }
}

// Another library may own the class name. Its loader then serves the namespace.
if (is_callable(['Licenzo_SDK_Registry', 'register'])) {
    Licenzo_SDK_Registry::register('0.2.0', __DIR__);
}

// Here rather than in boot(), which a broken release may never reach. The winning copy does the work.
register_shutdown_function(static function (): void {
    $error = error_get_last();
    // Or there would be no room to load the class.
    if (strpos($error['message'] ?? '', 'Allowed memory size') === 0 && function_exists('ini_set')) {
        ini_set('memory_limit', (string) (memory_get_usage(true) + 4 * 1024 * 1024));
    }
    if ($error !== null && class_exists(Licenzo\WpSdk\Recovery\Fatals::class)) {
        Licenzo\WpSdk\Recovery\Fatals::onShutdown();
    }
});
if (function_exists('add_filter')) {
    add_filter('wp_php_error_args', static function (mixed $arguments, mixed $error = null): mixed {
        return class_exists(Licenzo\WpSdk\Recovery\Fatals::class)
            ? Licenzo\WpSdk\Recovery\Fatals::note($arguments, $error)
            : $arguments;
    }, 10, 2);
}
