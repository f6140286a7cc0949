<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

/**
 * License keys as people paste them.
 */
final class Key
{
    public const MAX_BYTES = 512;

    /** Undoes what e-mail programs do to a key, and leaves nothing that could break a header. */
    public static function clean(string $entered): string
    {
        return trim((string) preg_replace(['/\p{C}/u', '/\p{Z}+/u', '/\p{Pd}/u'], ['', ' ', '-'], $entered));
    }

    public static function hash(string $entered): string
    {
        return hash('sha256', self::clean($entered));
    }
}
