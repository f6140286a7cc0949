<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\Recovery;

use Automatic_Upgrader_Skin;
use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Updates\Offers;
use Licenzo\WpSdk\Updates\Updater;
use Plugin_Upgrader;
use stdClass;
use Theme_Upgrader;
use WP_Automatic_Updater;
use WP_Upgrader;

/**
 * Takes a crashing site off a release that the vendor has rolled back.
 * Its owner may not be able to reach the Updates screen any more.
 */
final class Rescue
{
    private const LOCK = 'auto_updater';
    private const LOCK_SECONDS = 15 * 60;

    public function __construct(
        private Config $config,
        private Product $product,
        private Offers $offers,
        private Updater $updater
    ) {
    }

    public function attempt(): void
    {
        // WordPress is trying out the product, or replacing it, and deals with a failure itself.
        $isSupervised = defined('WP_SANDBOX_SCRAPING') || is_file(ABSPATH . '.maintenance');
        if ($isSupervised || !$this->updater->isEnabled()) {
            return;
        }
        $offer = $this->offers->askNow();
        if (!$offer->isRollback || $offer->package() === '' || $offer->problem !== '') {
            return;
        }

        // The request may have died before WordPress had loaded these.
        require_once ABSPATH . WPINC . '/pluggable.php';
        require_once ABSPATH . 'wp-admin/includes/admin.php';
        require_once ABSPATH . 'wp-admin/includes/class-wp-upgrader.php';
        if ($this->isAllowed() && WP_Upgrader::create_lock(self::LOCK, self::LOCK_SECONDS)) {
            try {
                $this->install();
            } finally {
                WP_Upgrader::release_lock(self::LOCK);
            }
        }
    }

    /** Not where WordPress may change no files by itself, or they are under version control. */
    private function isAllowed(): bool
    {
        $background = new WP_Automatic_Updater();
        $isAllowed = !$background->is_disabled() && !$background->is_vcs_checkout($this->product->directory());

        return (bool) apply_filters('licenzo_should_rescue', $isAllowed, $this->config->slug);
    }

    private function install(): void
    {
        $this->updater->register();
        // Without a list there is nothing for the SDK to add its offer to.
        add_filter(
            "site_transient_update_{$this->product->type()}s",
            static fn (mixed $list): object => is_object($list) ? $list : new stdClass()
        );
        $broken = $this->product->version();
        $skin = new Automatic_Upgrader_Skin();
        // Unlike upgrade(), this leaves a plugin switched on.
        ($this->product->type() === 'plugin' ? new Plugin_Upgrader($skin) : new Theme_Upgrader($skin))
            ->bulk_upgrade([$this->product->key()]);

        $now = $this->product->version();
        error_log("Licenzo SDK: {$this->config->slug} $broken crashed and was withdrawn. " . ($now === $broken
            ? 'It could not be replaced: ' . wp_strip_all_tags(implode(' ', $skin->get_upgrade_messages()))
            : "It was replaced with $now."));
    }
}
