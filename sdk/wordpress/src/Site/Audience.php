<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Site;

/**
 * Who would be kept waiting if the current request called the store.
 */
final class Audience
{
    /** Cron and the command line. Some application servers serve pages from the CLI too. */
    public static function isNobody(): bool
    {
        return wp_doing_cron() || (PHP_SAPI === 'cli' && !(defined('WP_USE_THEMES') && WP_USE_THEMES));
    }

    /** is_admin() alone would not do: shop pages send their visitors to admin-ajax.php. */
    public static function isAdministrator(string ...$capabilities): bool
    {
        return is_admin()
            && did_action('set_current_user') > 0
            && array_filter($capabilities, 'current_user_can') !== [];
    }
}
