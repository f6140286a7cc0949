<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Recovery;

use Licenzo\WpSdk\Client;
use Licenzo\WpSdk\Fields;
use Licenzo\WpSdk\Licenzo;
use Licenzo\WpSdk\Reports\Fault;
use Throwable;

/**
 * Hands a fatal error to the product that caused it, once for all the products on the site.
 *
 * A broken release may die before it has told the SDK anything. So each product's
 * config is remembered while it works, and start.php alone is enough to get here.
 */
final class Fatals
{
    private const OPTION = 'licenzo_products';
    private const FATAL = E_ERROR | E_PARSE | E_CORE_ERROR | E_COMPILE_ERROR | E_USER_ERROR | E_RECOVERABLE_ERROR;
    private const SPARE_BYTES = 64 * 1024 * 1024;

    /** @var array<string, Client> By slug. */
    private static array $booted = [];
    /** @var array{type: int, message: string, file: string, line: int}|null */
    private static ?array $seenByWordPress = null;
    private static bool $isHandled = false;

    public static function watch(string $slug, Client $client): void
    {
        // As start.php does, which a product that uses Composer does without.
        if (self::$booted === []) {
            register_shutdown_function([self::class, 'onShutdown']);
            add_filter('wp_php_error_args', [self::class, 'note'], 10, 2);
        }
        self::$booted[$slug] = $client;
    }

    /** @param array<string, mixed> $description `type`, `updates` and `config`. */
    public static function remember(string $slug, array $description): void
    {
        $known = (new Fields(get_option(self::OPTION)))->all();
        if (($known[$slug] ?? null) !== $description) {
            update_option(self::OPTION, [$slug => $description] + $known, true);
        }
    }

    public static function forget(string $slug): void
    {
        update_option(self::OPTION, array_diff_key((new Fields(get_option(self::OPTION)))->all(), [$slug => 1]), true);
    }

    /** WordPress's own handler runs first, and any notice that it raises replaces PHP's last error. */
    public static function note(mixed $unchanged, mixed $error = null): mixed
    {
        self::$seenByWordPress = is_array($error) ? $error : null;

        return $unchanged;
    }

    public static function onShutdown(): void
    {
        $error = self::$seenByWordPress ?? error_get_last();
        if (self::$isHandled || $error === null || ($error['type'] & self::FATAL) === 0) {
            return;
        }
        self::$isHandled = true;
        if (str_starts_with($error['message'], 'Allowed memory size') && function_exists('ini_set')) {
            ini_set('memory_limit', (string) (memory_get_usage(true) + self::SPARE_BYTES));
        }
        if (!function_exists('did_action') || did_action('muplugins_loaded') === 0) {
            return;
        }

        $fault = Fault::ofFatal($error);
        foreach (self::$booted + (new Fields(get_option(self::OPTION)))->all() as $product) {
            try {
                ($product instanceof Client ? $product : self::revive(new Fields($product)))->onFatal($fault);
            } catch (Throwable $second) {
                // Thrown on, it would bury the error that the site's owner is looking for.
                error_log('Licenzo SDK: cannot deal with a fatal error: ' . $second->getMessage());
            }
        }
    }

    private static function revive(Fields $remembered): Client
    {
        $config = $remembered->child('config')->all();
        $client = $remembered->text('type') === 'theme' ? Licenzo::theme($config) : Licenzo::plugin($config);
        if ($remembered->flag('updates')) {
            $client->updater()->enable();
        }

        return $client;
    }
}
