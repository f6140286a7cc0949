<?php

/**
 * Plugin Name: Example Plugin
 * Description: Shows how a commercial plugin uses the Licenzo SDK.
 * Version: 1.0.0
 * Author: Example Vendor
 * Requires at least: 5.0
 * Requires PHP: 8.0
 * Update URI: https://store.example/example-plugin
 * License: MIT
 */

declare(strict_types=1);

use Licenzo\WpSdk\Client;
use Licenzo\WpSdk\Licenzo;

defined('ABSPATH') || exit;

require_once __DIR__ . '/licenzo-wp-sdk/start.php';

function example_plugin_license(): Client
{
    static $client = null;
    if ($client !== null) {
        return $client;
    }

    $client = Licenzo::plugin([
        'id' => 'PRODUCT_UUID',
        'slug' => 'example-plugin',
        'name' => 'Example Plugin',
        'store' => 'https://store.example',
        'file' => __FILE__,
        'channels' => ['stable' => 'Stable', 'beta' => 'Beta'],
        'brand_color' => '#4f46e5',
        'verify_metadata_signature' => true,
        'metadata_public_key' => 'PUBLIC_KEY',
    ]);
    $client->settings()->submenu('options-general.php');
    $client->updater()->enable();

    return $client->boot();
}
add_action('plugins_loaded', 'example_plugin_license');

// The paid feature. hasAccess() stays true while the store is unreachable; isActive() does not.
add_shortcode('example_plugin', static function (): string {
    return example_plugin_license()->hasAccess() ? 'Thank you for buying Example Plugin.' : '';
});

// Deleting the plugin gives its seat back.
function example_plugin_uninstall(): void
{
    example_plugin_license()->deactivate();
}
register_activation_hook(__FILE__, static function (): void {
    register_uninstall_hook(__FILE__, 'example_plugin_uninstall');
});
