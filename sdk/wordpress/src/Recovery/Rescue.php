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
    /** After this long WordPress takes the marker for the remains of an update that died. */
    private const MAINTENANCE_SECONDS = 10 * 60;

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
        $marker = ABSPATH . '.maintenance';
        $isSupervised = defined('WP_SANDBOX_SCRAPING')
            || (is_file($marker) && time() - (int) filemtime($marker) < self::MAINTENANCE_SECONDS);
        if ($isSupervised || !$this->updater->isEnabled()) {
            return;
        }
        $broken = $this->product->version();
        $offer = $this->offers->askNow();
        if (!$offer->isRollback || $offer->package() === '' || $offer->problem !== '') {
            return;
        }

        // The request may have died before WordPress had loaded these.
        require_once ABSPATH . WPINC . '/pluggable.php';
        require_once ABSPATH . 'wp-admin/includes/admin.php';
        require_once ABSPATH . 'wp-admin/includes/class-wp-upgrader.php';
        if (!$this->isAllowed() || !self::onMainSite('create_lock', self::LOCK_SECONDS)) {
            return;
        }
        try {
            // Another site of the network may have been quicker.
            if ($this->product->version() === $broken) {
                $this->install($broken);
            }
        } finally {
            self::onMainSite('release_lock');
        }
    }

    /** A lock is an option of one site, and a network's sites share their files. */
    private static function onMainSite(string $lockMethod, int ...$seconds): bool
    {
        $isSwitched = is_multisite() && switch_to_blog(get_main_site_id());
        $isDone = (bool) WP_Upgrader::$lockMethod(self::LOCK, ...$seconds);
        if ($isSwitched) {
            restore_current_blog();
        }

        return $isDone;
    }

    /** Not where WordPress may change no files by itself, or they are under version control. */
    private function isAllowed(): bool
    {
        $background = new WP_Automatic_Updater();
        $isAllowed = !$background->is_disabled() && !$background->is_vcs_checkout($this->product->directory());

        return (bool) apply_filters('licenzo_should_rescue', $isAllowed, $this->config->slug);
    }

    private function install(string $broken): void
    {
        $this->updater->register();
        // Without a list there is nothing for the SDK to add its offer to.
        add_filter(
            "site_transient_update_{$this->product->type()}s",
            static fn (mixed $list): object => is_object($list) ? $list : new stdClass()
        );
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
