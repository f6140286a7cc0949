<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Updates;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Site\Address;
use Licenzo\WpSdk\Store\Outage;
use WP_Http;

/**
 * Streams a package into a temporary file.
 *
 * download_url() refuses private addresses and unusual ports, and a store may
 * have either. Following redirects here lifts that rule for the store's host
 * and port, and for no other address along the way.
 */
final class Download
{
    private const TIMEOUT_SECONDS = 300;
    private const MAX_REDIRECTS = 5;

    /**
     * @return string The file's path.
     * @throws Outage
     */
    public static function toFile(string $url, Config $config): string
    {
        require_once ABSPATH . 'wp-admin/includes/file.php';
        $file = wp_tempnam($config->slug . '.zip');
        $store = new Address($config->store);

        for ($redirects = 0; $redirects <= self::MAX_REDIRECTS; $redirects++) {
            $target = new Address($url);
            $response = wp_remote_get($url, [
                'stream' => true,
                'filename' => $file,
                'timeout' => self::TIMEOUT_SECONDS,
                'redirection' => 0,
                'reject_unsafe_urls' => $target->host() !== $store->host() || $target->port() !== $store->port(),
            ]);
            $status = (int) wp_remote_retrieve_response_code($response);
            if ($status === 200) {
                return $file;
            }
            $location = wp_remote_retrieve_header($response, 'location');
            if (intdiv($status, 100) !== 3 || !is_string($location) || $location === '') {
                break;
            }
            $url = WP_Http::make_absolute_url($location, $url);
        }

        wp_delete_file($file);
        throw Outage::downloadFailed(is_wp_error($response) ? $response->get_error_message() : "HTTP $status");
    }
}
