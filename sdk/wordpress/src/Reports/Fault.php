<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Reports;

use Throwable;

/**
 * What went wrong and where, from an exception or from PHP's word of a fatal error.
 * The arguments of calls are never part of it.
 */
final class Fault
{
    private const MAX_FRAMES = 50;

    /** @param list<array{file?: string, line?: int, function?: string}> $frames Innermost first. */
    private function __construct(public string $type, public string $message, private array $frames)
    {
    }

    public static function ofMessage(string $message): self
    {
        return new self('', $message, []);
    }

    public static function ofThrowable(Throwable $thrown): self
    {
        $calls = array_map(static fn (array $call): array => [
            $call['file'] ?? '',
            $call['line'] ?? 0,
            ($call['class'] ?? '') . ($call['type'] ?? '') . $call['function'],
        ], $thrown->getTrace());
        $type = get_debug_type($thrown);

        return new self(
            $type,
            trim($thrown->getMessage()) ?: $type,
            self::frames($thrown->getFile(), $thrown->getLine(), $calls)
        );
    }

    /** @param array{message: string, file: string, line: int} $error As error_get_last() gives it. */
    public static function ofFatal(array $error): self
    {
        ['message' => $text, 'file' => $file, 'line' => $line] = $error;
        // Of a chain of exceptions, the last is the one that nobody caught.
        $chain = explode("\n\nNext ", $text);
        $last = (string) end($chain);
        $pattern = '/^(?:Uncaught )?([^\s:]+)(?:: (.*))? in ' . preg_quote("$file:$line", '/') . '\nStack trace:/s';
        if (!str_starts_with($text, 'Uncaught ') || preg_match($pattern, $last, $head) !== 1) {
            return new self('', explode("\nStack trace:", $text)[0], self::frames($file, $line, []));
        }
        $trace = substr($last, strlen($head[0]));
        preg_match_all('/^#\d+ (?:(.+?)\((\d+)\)|\[internal function\]): ([^(\n]+)/m', $trace, $calls, PREG_SET_ORDER);
        $calls = array_map(static fn (array $call): array => [$call[1], (int) $call[2], $call[3]], $calls);

        return new self($head[1], trim($head[2] ?? '') ?: $head[1], self::frames($file, $line, $calls));
    }

    /** In the folder's own code, or in what that called directly, such as WordPress with a wrong argument. */
    public function happenedIn(string $folder): bool
    {
        [$own, $caller] = array_map(
            static fn (array $frame): string => wp_normalize_path($frame['file'] ?? ''),
            array_pad($this->frames, 2, [])
        );
        $isInCore = str_starts_with($own, wp_normalize_path(ABSPATH) . 'wp-includes/');

        return str_starts_with($isInCore ? $caller : $own, $folder);
    }

    /** @return list<array<string, mixed>> With the folder's own files named from within it. */
    public function framesFrom(string $folder): array
    {
        return array_map(static function (array $frame) use ($folder): array {
            $file = wp_normalize_path($frame['file'] ?? '');
            $frame['file'] = str_starts_with($file, $folder) ? substr($file, strlen($folder)) : $file;

            return array_filter(Scrubber::value($frame));
        }, array_slice($this->frames, 0, self::MAX_FRAMES));
    }

    /**
     * PHP lists each function with the place that called it. A frame has the place within it.
     *
     * @param list<array{string, int, string}> $calls File, line and function.
     * @return list<array{file?: string, line?: int, function?: string}>
     */
    private static function frames(string $file, int $line, array $calls): array
    {
        $frames = [];
        foreach ([...$calls, ['', 0, '']] as [$callerFile, $callerLine, $function]) {
            $frames[] = array_filter(['file' => $file, 'line' => $line, 'function' => $function]);
            [$file, $line] = [$callerFile, $callerLine];
        }

        return array_values(array_filter($frames));
    }
}
