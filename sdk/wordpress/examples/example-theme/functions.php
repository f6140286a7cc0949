<?php

declare(strict_types=1);

use Licenzo\WpSdk\Client;
use Licenzo\WpSdk\Licenzo;

defined('ABSPATH') || exit;

require_once __DIR__ . '/licenzo-wp-sdk/start.php';

function example_theme_license(): Client
{
    static $client = null;
    if ($client !== null) {
        return $client;
    }

    $client = Licenzo::theme([
        'id' => 'PRODUCT_UUID',
        'slug' => 'example-theme',
        'name' => 'Example Theme',
        'store' => 'https://store.example',
        'file' => __FILE__,
        'permission' => 'edit_theme_options',
        'verify_metadata_signature' => true,
        'metadata_public_key' => 'PUBLIC_KEY',
    ]);
    $client->settings()->submenu('themes.php', ['menu_title' => 'Theme License']);
    $client->updater()->enable();

    return $client->boot();
}
add_action('after_setup_theme', 'example_theme_license');

add_action('after_setup_theme', static fn () => add_theme_support('title-tag'));
add_action('wp_enqueue_scripts', static fn () => wp_enqueue_style('example-theme', get_stylesheet_uri()));
