<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

/**
 * The statuses of a license, and the words for them.
 */
final class Status
{
    public const ACTIVE = 'active';
    public const TRIAL = 'trial';
    public const GRACE = 'grace';
    public const EXPIRED = 'expired';
    public const SUSPENDED = 'suspended';
    public const INACTIVE = 'inactive';

    public static function givesAccess(string $status): bool
    {
        return in_array($status, [self::ACTIVE, self::TRIAL, self::GRACE], true);
    }

    /** The store never says `grace` or `inactive`: the site works those out. */
    public static function comesFromStore(string $status): bool
    {
        return in_array($status, [self::ACTIVE, self::TRIAL, self::EXPIRED, self::SUSPENDED], true);
    }

    public static function label(string $status): string
    {
        return match ($status) {
            self::ACTIVE => __('Active', 'licenzo-wp-sdk'),
            self::TRIAL => __('Trial', 'licenzo-wp-sdk'),
            self::GRACE => __('Grace period', 'licenzo-wp-sdk'),
            self::EXPIRED => __('Expired', 'licenzo-wp-sdk'),
            self::SUSPENDED => __('Suspended', 'licenzo-wp-sdk'),
            default => __('Not activated', 'licenzo-wp-sdk'),
        };
    }

    public static function explanation(string $status): string
    {
        return match ($status) {
            self::ACTIVE => __('Your license is active.', 'licenzo-wp-sdk'),
            self::TRIAL => __('Your trial is active.', 'licenzo-wp-sdk'),
            self::GRACE => __('Your license could not be checked and keeps working meanwhile.', 'licenzo-wp-sdk'),
            self::EXPIRED => __('Your license has expired. Renew it to install updates.', 'licenzo-wp-sdk'),
            self::SUSPENDED => __('Your license is suspended. Contact the seller to restore it.', 'licenzo-wp-sdk'),
            default => __('Activate your license to receive updates.', 'licenzo-wp-sdk'),
        };
    }
}
