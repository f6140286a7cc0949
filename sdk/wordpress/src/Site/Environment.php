<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Site;

/**
 * Tells a developer's machine and a staging copy from a live site.
 */
final class Environment
{
    public const LOCAL = 'local';
    public const STAGING = 'staging';
    public const PRODUCTION = 'production';

    private const LOCAL_DOMAINS = ['localhost', 'local', 'test', 'dev', 'ddev.site', 'lndo.site'];
    private const STAGING_DOMAINS = ['wpengine.com', 'kinsta.cloud', 'pantheonsite.io', 'flywheelstaging.com'];
    private const PRIVATE_RANGES = '/^(127|10|192\.168|172\.(1[6-9]|2\d|3[01]))\./';
    private const STAGING_WORD = '/(^|[.-])(staging|stage|dev)\d*([.-]|$)/';

    public static function current(): string
    {
        // wp_get_environment_type() came with WordPress 5.5.
        $declared = match (true) {
            function_exists('wp_get_environment_type') => wp_get_environment_type(),
            defined('WP_ENVIRONMENT_TYPE') => (string) constant('WP_ENVIRONMENT_TYPE'),
            default => '',
        };

        return self::classify(Address::current()->host(), $declared);
    }

    public static function classify(string $host, string $declared): string
    {
        $isPrivate = $host === '[::1]' || (ip2long($host) !== false && preg_match(self::PRIVATE_RANGES, $host) === 1);
        $isDeclaredLocal = in_array($declared, ['local', 'development'], true);
        if ($isDeclaredLocal || $isPrivate || self::isUnder($host, self::LOCAL_DOMAINS)) {
            return self::LOCAL;
        }

        // Whole words of the subdomain only: devon-cakes.example and stage-door.example are shops.
        $subdomain = implode('.', array_slice(explode('.', $host), 0, -2));
        $isStaging = $declared === 'staging'
            || self::isUnder($host, self::STAGING_DOMAINS)
            || preg_match(self::STAGING_WORD, $subdomain) === 1;

        return $isStaging ? self::STAGING : self::PRODUCTION;
    }

    /** The running version without a suffix such as `-RC1`, and as it was before any plugin disguised it. */
    public static function wordPressVersion(): string
    {
        $wp_version = '';
        require ABSPATH . WPINC . '/version.php';

        return explode('-', $wp_version)[0];
    }

    /** Without a distribution's suffix, which would sort below the release itself. */
    public static function phpVersion(): string
    {
        return PHP_MAJOR_VERSION . '.' . PHP_MINOR_VERSION . '.' . PHP_RELEASE_VERSION;
    }

    /** @param list<string> $domains */
    private static function isUnder(string $host, array $domains): bool
    {
        foreach ($domains as $domain) {
            if (str_ends_with(".$host", ".$domain")) {
                return true;
            }
        }

        return false;
    }
}
