<?php

declare(strict_types=1);

namespace Licenzo\WpSdk\License;

use Licenzo\WpSdk\Config;
use Licenzo\WpSdk\Product\Product;
use Licenzo\WpSdk\Sdk;

/**
 * Keeps the license current: daily by cron, and on admin pages where cron has not.
 */
final class Sync
{
    public function __construct(
        private Config $config,
        private Product $product,
        private Storage $storage,
        private Licensing $licensing,
        private ConstantKey $constantKey
    ) {
    }

    public function register(): void
    {
        $event = $this->config->scoped('background_sync');
        add_action($event, function (): void {
            $this->licensing->validateNow();
            $this->constantKey->activateIfDue();
        });
        $appointment = $this->config->scoped('timed_sync');
        add_action($appointment, function () use ($appointment): void {
            // Past the back-off, which may be longer than the lease.
            if ($this->storage->load()->isDueForValidation()) {
                $this->licensing->validateNow();
            }
            $this->keep($appointment);
        });
        add_action('admin_init', function (): void {
            // admin-post.php is about to do what the user asked for, and AJAX may come from a shop page.
            if (!wp_doing_ajax() && ($GLOBALS['pagenow'] ?? '') !== 'admin-post.php') {
                $this->licensing->validateIfDue();
                $this->constantKey->activateIfDue();
            }
        }, 1);

        Sdk::onInit(function () use ($event, $appointment): void {
            if (!wp_installing() && wp_next_scheduled($event) === false) {
                wp_schedule_event(time(), 'daily', $event);
            }
            $this->keep($appointment);
        });
        $this->product->onDeactivation(static function (bool $networkWide) use ($event, $appointment): void {
            array_map('wp_clear_scheduled_hook', [$event, $appointment]);
            $isEverywhere = $networkWide && is_multisite() && !wp_is_large_network();
            foreach ($isEverywhere ? get_sites(['fields' => 'ids', 'number' => 0]) : [] as $site) {
                switch_to_blog((int) $site);
                array_map('wp_clear_scheduled_hook', [$event, $appointment]);
                restore_current_blog();
            }
        });
    }

    /** Sees to it that cron comes no later than the license's next appointment. */
    private function keep(string $appointment): void
    {
        $due = wp_installing() ? null : $this->storage->load()->nextAppointment();
        if ($due !== null && $due < (wp_next_scheduled($appointment) ?: PHP_INT_MAX)) {
            wp_clear_scheduled_hook($appointment);
            wp_schedule_single_event($due, $appointment);
        }
    }
}
