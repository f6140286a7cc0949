<?php

/**
 * Logs every PHP diagnostic, except the deprecations that WordPress raises in its own code on a newer PHP.
 */

declare(strict_types=1);

set_error_handler(static function (int $level, string $message, string $file, int $line): bool {
    $stack = implode("\n", array_column(debug_backtrace(DEBUG_BACKTRACE_IGNORE_ARGS), 'file'));
    $isOurs = str_contains($file, '/wp-content/')
        || (str_contains($message, 'Passing null') && str_contains($stack, '/licenzo-wp-sdk/'));
    $isSilenced = (error_reporting() & $level) === 0;
    if (!$isSilenced && ($level !== E_DEPRECATED || $isOurs)) {
        error_log("$message in $file:$line");
    }

    return true;
});
