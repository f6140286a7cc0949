<?php

/**
 * For PHP's web server: the rewrite rule that sends a subsite's admin pages to WordPress's files.
 */

declare(strict_types=1);

$path = (string) parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH);
if (preg_match('~^/[\w-]+(/wp-admin/[\w-]+\.php)$~', $path, $match) !== 1) {
    return false;
}
$_SERVER['PHP_SELF'] = $_SERVER['SCRIPT_NAME'] = $match[1];

require $_SERVER['DOCUMENT_ROOT'] . $match[1];
