<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Reports;

/**
 * Takes e-mail addresses, card numbers and absolute paths out of what is about to be stored and sent.
 */
final class Scrubber
{
    private const MAX_DEPTH = 5;
    private const MAX_ENTRIES = 50;
    private const MAX_BYTES = 2000;

    private const LETTER = 'A-Za-z0-9\x{c0}-\x{1fff}\x{3040}-\x{d7ff}';
    private const EMAIL = '~[' . self::LETTER . '._%+\'-]+(?:@|%40)[' . self::LETTER . '-]+'
        . '(?:\.[' . self::LETTER . '-]+)*\.[A-Za-z]{2,}~u';
    private const NAME = '[^\s/\\\\:"\'`<>|()\[\],;]+';
    /** A folder's name may have a space, as in `Jane Doe` and `Program Files`. */
    private const FOLDER = self::NAME . '(?: ' . self::NAME . ')?[/\\\\]+';
    private const PATH = '~(^|[\s"\'`(\[{=,:<]|file://|phar://)'
        . '((?:/' . self::FOLDER . '|[A-Za-z]:[/\\\\]+|\\\\\\\\+' . self::FOLDER . ')'
        . '(?:' . self::FOLDER . ')*(?:' . self::NAME . ')?)~u';

    /** Valid UTF-8 of a bounded length. */
    public static function text(string $text): string
    {
        // More than is kept: an address that is cut in two is no longer recognised.
        $text = self::utf8(strtr(substr($text, 0, 2 * self::MAX_BYTES), "\0", ' '));
        $text = preg_replace_callback(self::PATH, static fn (array $it) => $it[1] . self::relative($it[2]), $text);
        $text = preg_replace(self::EMAIL, '[email]', (string) $text);
        $text = preg_replace_callback('/\d+(?:[ -]\d+)*/', [self::class, 'withoutCards'], (string) $text);

        return self::utf8(substr((string) $text, 0, self::MAX_BYTES));
    }

    /** Of an object only its class is told: its properties could be anything, such as a user's. */
    public static function value(mixed $value, int $depth = self::MAX_DEPTH): mixed
    {
        if (is_array($value) && $depth > 0) {
            $scrubbed = [];
            foreach (array_slice($value, 0, self::MAX_ENTRIES, true) as $key => $entry) {
                // The store refuses a whole request that has one of its JSON library's own keys.
                $key = str_replace('$serde_json::private', '[reserved]', (string) $key);
                $scrubbed[self::text($key)] = self::value($entry, $depth - 1);
            }

            return $scrubbed;
        }

        return match (true) {
            is_string($value) => self::text($value),
            is_int($value) => self::isCard((string) $value) ? '[card]' : $value,
            is_bool($value), $value === null, is_float($value) && is_finite($value) => $value,
            default => '[' . get_debug_type($value) . ']',
        };
    }

    private static function utf8(string $text): string
    {
        return (string) json_decode((string) json_encode($text, JSON_INVALID_UTF8_SUBSTITUTE));
    }

    private static function relative(string $absolute): string
    {
        $path = strtr($absolute, '\\', '/');
        if (preg_match('~/(wp-(?:content|includes|admin)/.*)~', $path, $inside) === 1) {
            return $inside[1];
        }
        // A last name without an extension is as likely a user's as a file's.
        $last = (string) strrchr($path, '/');

        return '[path]' . (str_contains($last, '.') ? $last : '');
    }

    /**
     * A card may stand among other groups of digits, such as its expiry.
     *
     * @param array{string} $run
     */
    private static function withoutCards(array $run): string
    {
        $groups = (array) preg_split('/(?<=[ -])/', $run[0]);
        for ($at = 0; $at < count($groups); $at++) {
            for ($length = 1; $length <= 6; $length++) {
                $candidate = implode('', array_slice($groups, $at, $length));
                if (self::isCard(str_replace([' ', '-'], '', $candidate))) {
                    array_splice($groups, $at, $length, '[card]' . ltrim(substr($candidate, -1), '0..9'));
                    break;
                }
            }
        }

        return implode('', $groups);
    }

    /** By its length, its issuer's digit and Luhn's sum. */
    private static function isCard(string $digits): bool
    {
        if (preg_match('/^[2-6]\d{12,18}$/D', $digits) !== 1) {
            return false;
        }
        $sum = 0;
        foreach (array_map('intval', str_split(strrev($digits))) as $at => $digit) {
            $sum += $at % 2 === 1 ? $digit * 2 % 10 + intdiv($digit, 5) : $digit;
        }

        return $sum % 10 === 0;
    }
}
