<?php

/**
 * A stand-in for the parts of WP-CLI that the SDK calls; Debian does not package the real one.
 * It does not parse command lines.
 */

declare(strict_types=1);

namespace WP_CLI\Utils;

final class StandIn
{
    /** @var list<mixed> */
    public static array $output = [];
    private static string $command = '';

    /**
     * @param list<string> $arguments
     * @param array<string, mixed> $options
     * @return list<mixed> The messages and rows that the subcommand printed.
     */
    public static function run(string $subcommand, array $arguments, array $options): array
    {
        try {
            (new (self::$command)())->$subcommand($arguments, $options);
        } catch (\DomainException $halt) {
            self::$output[] = 'Error: ' . $halt->getMessage();
        }

        return self::$output;
    }

    // phpcs:ignore PSR1.Methods.CamelCapsMethodName -- WP-CLI's name.
    public static function add_command(string $name, string $class): void
    {
        self::$command = $class;
    }

    public static function success(string $message): void
    {
        self::$output[] = "Success: $message";
    }

    public static function warning(string $message): void
    {
        self::$output[] = "Warning: $message";
    }

    public static function error(string $message): void
    {
        throw new \DomainException($message);
    }
}

/** @param list<array<string, string>> $rows */
function format_items(string $format, array $rows): void
{
    array_push(StandIn::$output, ...$rows);
}

class_alias(StandIn::class, 'WP_CLI');
define('WP_CLI', true);
