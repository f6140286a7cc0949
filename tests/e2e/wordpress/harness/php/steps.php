<?php

/**
 * What tests ask WordPress to do, through the functions that its own screens call.
 */

declare(strict_types=1);

require_once ABSPATH . 'wp-admin/includes/admin.php';
require_once ABSPATH . 'wp-admin/includes/class-wp-upgrader.php';

function install_wordpress(string $password, bool $asNetwork): void
{
    global $wpdb;

    require_once ABSPATH . 'wp-admin/includes/upgrade.php';
    // The installer would hand its greeting to sendmail before WordPress 5.7.
    add_filter('wp_mail', static fn (array $mail): array => ['to' => []] + $mail);
    wp_install('Shop', 'admin', 'admin@shop.example', false, '', $password);
    wp_insert_user(['user_login' => 'editor', 'user_pass' => $password, 'role' => 'editor']);
    update_option('admin_email_lifespan', time() + YEAR_IN_SECONDS);
    if ($asNetwork) {
        foreach ($wpdb->tables('ms_global') as $table => $prefixed) {
            $wpdb->$table = $prefixed;
        }
        install_network();
        populate_network(1, $_SERVER['HTTP_HOST'], 'admin@shop.example', 'Shops');
    }
}

/** Checks for updates, however recently WordPress last did, and returns the one on offer. */
function offered_update(string $type, string $key): mixed
{
    delete_site_transient("update_{$type}s");
    call_user_func("wp_update_{$type}s");

    return get_site_transient("update_{$type}s")->response[$key] ?? null;
}

/** Does what "update now" does. Returns the error that it would show, or null. */
function run_upgrader(string $type, string $key): ?string
{
    call_user_func("wp_update_{$type}s");
    $skin = new WP_Ajax_Upgrader_Skin();
    $upgrader = $type === 'plugin' ? new Plugin_Upgrader($skin) : new Theme_Upgrader($skin);
    $result = $upgrader->bulk_upgrade([$key])[$key];

    return match (true) {
        $result === true => 'Nothing to update.',
        is_wp_error($skin->result) => $skin->result->get_error_message(),
        $skin->get_errors()->get_error_codes() !== [] => $skin->get_error_messages(),
        default => is_array($result) ? null : 'The update failed.',
    };
}
