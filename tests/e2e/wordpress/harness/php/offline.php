<?php

/**
 * A must-use plugin: the site reaches loopback only, and wordpress.org is a stand-in that offers nothing.
 */

declare(strict_types=1);

add_filter('pre_http_request', static function (mixed $reply, array $arguments, string $url): mixed {
    $host = parse_url($url, PHP_URL_HOST);
    if ($host === '127.0.0.1') {
        return $reply;
    }
    // From 6.6 WordPress undoes a background update unless its own front page still loads.
    $isOwnCall = str_contains($url, 'wp_scrape_key=')
        || (defined('TEST_REACHES_CRON') && str_contains($url, 'wp-cron'));
    if ($host === $_SERVER['HTTP_HOST'] && $isOwnCall) {
        $loopback = str_replace("//$host", '//127.0.0.1:' . constant('TEST_WEB_PORT'), $url);

        return wp_remote_get($loopback, ['headers' => ['Host' => $host], 'redirection' => 0] + $arguments);
    }
    if ($host !== 'api.wordpress.org') {
        return new WP_Error('http_request_not_executed', 'Tests reach loopback only.');
    }
    $body = [
        'plugins' => get_site_option('test_wordpress_org_plugins', []),
        'themes' => [],
        'translations' => [],
        'no_update' => [],
        'offers' => [],
    ];
    $status = preg_match('~/(update|version)-check/~', $url) === 1 ? 200 : 404;

    return ['response' => ['code' => $status, 'message' => ''], 'headers' => [], 'body' => json_encode($body)];
}, 10, 3);

add_filter('pre_wp_mail', '__return_true');
add_filter('pre_option_show_avatars', '__return_zero');
